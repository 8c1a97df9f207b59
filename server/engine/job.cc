#include "server/engine/job.h"

#include "core/background/background.h"
#include "server/engine/preparation/chat_settings.h"
#include "server/engine/record/record.h"
#include "server/engine/resources.h"
#include "server/errors.h"
#include "server/request/options.h"
#include "server/split/masking.h"
#include "server/tables/tensors.h"

namespace ishap::engine {
namespace {

std::span<const std::string> Ignored(const request::NamedModel* named) {
  if (named == nullptr) return {};
  return named->left_out;
}

// In the drift metric, another output, scale, grouping or background would look like a change of
// the model.
bool AsksAsConfigured(const v1::ExplainRequest& request, const request::NamedModel& named) {
  const auto subject = [](const v1::Options& options) {
    return std::tuple(options.output(), options.has_class_index(), options.class_index(),
                      options.class_name(), options.link() == v1::LINK_LOGIT,
                      options.value_function());
  };
  const v1::Options& usual = named.listing.options();
  return subject(request::Overlay(usual, request.options())) == subject(usual) &&
         request.groups().empty() && request.fixed().empty() && !request.has_verify() &&
         (request.background().columns().empty() || named.background.columns().empty());
}

int64_t CellsPerRow(const v1::Table& table) {
  int64_t cells = 0;
  for (const v1::Column& column : table.columns()) cells += tables::CellsPerRow(column);
  return cells;
}

// Each column counts with its own number of rows, since the table has not been validated yet.
int64_t AllCells(const v1::Table& table) {
  int64_t cells = 0;
  for (const v1::Column& column : table.columns())
    cells += int64_t{tables::CellsPerRow(column)} * tables::RowCount(column);
  return cells;
}

bool ListsColumns(const request::NamedModel* named) {
  return named != nullptr && !named->listing.columns().empty();
}

// The named model's columns, or else the table's own.
std::vector<std::string> ModelOrder(const request::NamedModel* named, const v1::Table& table) {
  if (!ListsColumns(named)) return tables::ColumnNames(table);
  return {named->listing.columns().begin(), named->listing.columns().end()};
}

// Sets the columns of both tables, with a null for each split or fixed column that the background
// lacks.
absl::Status MatchTables(const v1::Table& background, const v1::Table& instances,
                         const v1::Record& settings, Job& job) {
  const request::NamedModel* named = job.model.named;
  std::vector<std::string> lacking = split::SplitColumns(instances, settings.splits());
  const tables::NameIndex split_columns(lacking);
  const tables::NameIndex fixed(std::vector(settings.fixed().begin(), settings.fixed().end()));
  for (const v1::Column& column : instances.columns()) {
    if (fixed.Find(column.name()) >= 0 && split_columns.Find(column.name()) < 0)
      lacking.push_back(column.name());
  }
  const bool needs_none = !lacking.empty() && std::ssize(lacking) == instances.columns_size();
  if (!needs_none || !background.columns().empty())
    ISHAP_RETURN_IF_ERROR(tables::ValidateTable(background, "background"));
  ISHAP_RETURN_IF_ERROR(tables::ValidateTable(instances, "instances"));
  const tables::NameIndex present(tables::ColumnNames(background));
  std::erase_if(lacking, [&](const std::string& name) { return present.Find(name) >= 0; });

  std::vector<std::string> names = ModelOrder(named, lacking.empty() ? background : instances);
  const tables::NameIndex absent(lacking);
  std::vector<std::string> needed;
  std::ranges::copy_if(names, std::back_inserter(needed),
                       [&](const std::string& name) { return absent.Find(name) < 0; });
  ISHAP_ASSIGN(const model::Columns found,
               request::MatchColumns(background, needed, "background",
                                     ListsColumns(named) ? "the named model's" : "the instances'",
                                     Ignored(named)));
  for (size_t next = 0; std::string& name : names) {
    job.tables.background.push_back(absent.Find(name) < 0 ? found[next++] : nullptr);
    if (job.tables.background.back() != nullptr) name = job.tables.background.back()->name();
  }
  ISHAP_ASSIGN(job.tables.instances,
               request::MatchColumns(instances, names, "instances",
                                     lacking.empty() ? "the background's" : "the named model's",
                                     Ignored(named)));
  return absl::OkStatus();
}

absl::Status ChooseCodes(const v1::ExplainRequest& request, std::span<const std::string> columns,
                         Job& job) {
  const request::NamedModel* named = job.model.named;
  const bool is_configured =
      !request.has_reasons() && named != nullptr && named->listing.has_reasons();
  // The named model may have got its table after the saved explanation was made.
  const bool is_wanted = job.saved == nullptr || !job.saved->record().reasons_digest().empty();
  if (!is_wanted || !(is_configured || request.has_reasons())) return absl::OkStatus();
  ISHAP_ASSIGN(job.codes,
               request::MatchCodes(is_configured ? named->listing.reasons() : request.reasons(),
                                   columns, job.tables.features));
  job.options.estimates = 2;
  job.counts_reasons = is_configured && job.saved == nullptr;
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckLimit(int64_t value, int64_t limit, const char* what, const char* flag) {
  if (value <= limit) return absl::OkStatus();
  return Error(reason::kLimitExceeded, "the request has ", value, " ", what,
               ", above this server's limit of ", limit, "; send fewer, or raise the server's ",
               flag);
}

absl::StatusOr<model::Columns> OrderedColumns(const v1::Table& table,
                                              const request::NamedModel* named, const char* role) {
  ISHAP_RETURN_IF_ERROR(tables::ValidateTable(table, role));
  return request::MatchColumns(table, ModelOrder(named, table), role, "the named model's",
                               Ignored(named));
}

absl::StatusOr<Job> MakeJob(const v1::ExplainRequest& request, Resolved model, const Limits& limits,
                            int most_threads) {
  Job job;
  job.model = std::move(model);
  const request::NamedModel* named = job.model.named;
  const bool own_background = named == nullptr || !request.background().columns().empty();
  const v1::Table& background = own_background ? request.background() : named->background;
  job.instance_count = tables::RowCount(request.instances());
  ISHAP_RETURN_IF_ERROR(
      CheckLimit(std::max(background.columns_size(), request.instances().columns_size()),
                 limits.max_features, "columns", "--max-features"));
  ISHAP_RETURN_IF_ERROR(CheckLimit(AllCells(background), limits.max_background_cells,
                                   "background cells", "--max-background-cells"));
  ISHAP_RETURN_IF_ERROR(
      CheckLimit(job.instance_count, limits.max_instances, "instances", "--max-instances"));
  ISHAP_RETURN_IF_ERROR(CheckLimit(CellsPerRow(request.instances()), limits.max_background_cells,
                                   "cells in an instance", "--max-background-cells"));
  if (request.splits_size() > request.instances().columns_size())
    return Error(reason::kInvalidOption, "there are more splits than the instances have columns");

  if (request.has_verify()) job.saved = &request.verify();
  if (job.saved != nullptr && job.instance_count != 1)
    return Error(reason::kInvalidOption, "a verification takes one instance, not ",
                 job.instance_count);

  v1::Record settings = SettingsOf(request, named);
  job.tables.fills_chat = job.model.target.model.has_chat();
  if (job.tables.fills_chat) ISHAP_RETURN_IF_ERROR(CompleteForChat(request, settings));
  ISHAP_RETURN_IF_ERROR(MatchTables(background, request.instances(), settings, job));
  const std::vector<std::string> names = job.tables.Names();
  if (job.tables.fills_chat) {
    ISHAP_ASSIGN(job.chat, language::ChatTemplate::Make(job.model.target.model.chat(), names));
    // Two instances at once would push each other's prompts out of a server's prefix cache.
    most_threads = 1;
  }
  job.tables.weights = {request.background_weights().data(),
                        static_cast<size_t>(request.background_weights_size())};
  if (!own_background && job.tables.weights.empty()) job.tables.weights = named->weights;
  ISHAP_ASSIGN(job.tables.features,
               request::MakeFeatures(names, settings.groups(), settings.fixed()));

  job.stated_options = settings.options();
  ISHAP_ASSIGN(job.options, request::ToCoreOptions(job.stated_options, limits.max_rows));
  if (const int64_t limit = request.verify().record().row_limit(); limit > 0)
    job.options.row_limit = std::min(limit, limits.max_rows);
  ISHAP_RETURN_IF_ERROR(ChooseCodes(request, names, job));
  ISHAP_RETURN_IF_ERROR(request::CheckValueFunction(job.stated_options, job.codes.has_value(),
                                                    !settings.fixed().empty()));
  ISHAP_ASSIGN(job.masking, split::ChooseMasking(settings.splits(), limits.max_features, job.tables,
                                                 job.options));
  ISHAP_RETURN_IF_ERROR(
      core::CheckWeights(job.tables.weights, static_cast<int>(job.tables.background_rows)));
  job.counts_for_drift = job.masking->IsTable() && named != nullptr &&
                         !named->drift_features.empty() && AsksAsConfigured(request, *named);
  job.record = StartRecord(std::move(settings), job);
  PlanResources(job, most_threads, limits.working_bytes);
  return job;
}

}  // namespace ishap::engine
