#include "server/engine/job.h"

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

// Another number, scale, grouping or background would look like a change of the model.
bool AsksAsConfigured(const v1::ExplainRequest& request, const request::NamedModel& named) {
  const auto subject = [](const v1::Options& options) {
    return std::tuple(options.output(), options.has_class_index(), options.class_index(),
                      options.class_name(), options.link() == v1::LINK_LOGIT,
                      options.value_function());
  };
  const v1::Options& usual = named.listing.options();
  return subject(request::Overlay(usual, request.options())) == subject(usual) &&
         request.groups().empty() &&
         (request.background().columns().empty() || named.background.columns().empty());
}

int64_t CellsPerRow(const v1::Table& table) {
  int64_t cells = 0;
  for (const v1::Column& column : table.columns()) cells += tables::CellsPerRow(column);
  return cells;
}

// Each column by its own rows, so that the sum is bounded before the table is validated.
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

// Sets the columns of both tables, with a null for each split column that the background lacks.
absl::Status MatchTables(const v1::Table& background, const v1::Table& instances,
                         const split::Stated& splits, Job& job) {
  const request::NamedModel* named = job.model.named;
  std::vector<std::string> lacking = split::SplitColumns(instances, splits);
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

  const split::Stated splits = split::Overlay(
      named != nullptr ? named->listing.splits() : split::Stated(), request.splits());
  ISHAP_RETURN_IF_ERROR(MatchTables(background, request.instances(), splits, job));
  std::vector<std::string> names;
  for (size_t k = 0; k < job.tables.instances.size(); ++k)
    names.push_back(
        (job.tables.background[k] != nullptr ? job.tables.background : job.tables.instances)[k]
            ->name());
  job.tables.weights = {request.background_weights().data(),
                        static_cast<size_t>(request.background_weights_size())};
  if (!own_background && job.tables.weights.empty()) job.tables.weights = named->weights;
  ISHAP_ASSIGN(job.tables.features,
               request::MakeFeatures(names, named != nullptr && request.groups().empty()
                                                ? named->listing.groups()
                                                : request.groups()));

  if (named != nullptr) job.stated_options = named->listing.options();
  job.stated_options = request::Overlay(job.stated_options, request.options());
  ISHAP_ASSIGN(job.options, request::ToCoreOptions(job.stated_options, limits.max_rows));
  ISHAP_ASSIGN(job.masking,
               split::ChooseMasking(splits, limits.max_features, job.tables, job.options));
  job.counts_for_drift = job.masking->SharesBackground() && named != nullptr &&
                         !named->drift_features.empty() && AsksAsConfigured(request, *named);
  PlanResources(job, most_threads);
  return job;
}

}  // namespace ishap::engine
