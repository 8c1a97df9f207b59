#include "server/engine/job.h"

#include "core/evaluation/plan.h"
#include "server/errors.h"
#include "server/request/options.h"

namespace ishap::engine {
namespace {

constexpr int64_t kMiB = 1 << 20;
// Instances run side by side while together they stay below this.
constexpr int64_t kInstancesBytes = 64 * kMiB;

// Per instance: the rows waiting to be sent (and their copy in the shared cache's hands), what is
// known of every row, the parts' values row by row, and the tables of the searches.
int64_t InstanceBytes(const Job& job, int64_t rows) {
  const int64_t features = std::ssize(job.features.names);
  const int64_t pending =
      8 * std::min<int64_t>(rows * std::ssize(job.background), 2 * core::kMaxPendingCells);
  int64_t bytes = kMiB + (job.instance_count > 1 ? 2 : 1) * pending + 64 * rows +
                  64 * std::min<int64_t>(rows, 1'000'000);
  if (job.options.method == core::Method::kPaper) bytes += 12 * features * features;
  if (job.options.search == core::Search::kExact) bytes += (features + 15) / 16 * 6 * kMiB;
  return bytes;
}

int64_t SharedBytes(const Job& job) {
  const int64_t rows = tables::RowCount(*job.background[0]);
  const int64_t columns = std::ssize(job.background);
  const v1::Binding& binding = job.model.target.model.binding();
  const int64_t batch_rows =
      std::max({2'048, binding.max_batch_rows(), binding.fixed_batch_rows()});
  const int64_t batch =
      std::min(batch_rows * columns * 16, binding.has_max_batch_bytes() ? 16 * kMiB : 3 * kMiB);
  // Each call in flight holds its request three times over, and a reply.
  int64_t bytes = std::min(job.model.caps.max_calls + 1, 16) * (3 * batch + kMiB / 4);
  bytes += 160 * rows + 8 * columns * (job.instance_count + std::min<int64_t>(rows, 2'000));
  if (job.instance_count > 1) bytes += 32 * kMiB;
  if (job.options.value_function == core::ValueFunction::kObservational)
    bytes += 100 * columns * std::min<int64_t>(rows, 10'000);
  for (const v1::Column* column : job.background) {
    const bool in_place =
        (column->has_floats() || column->has_floats32()) && column->missing_rows().empty();
    if (!in_place) bytes += 8 * rows;
    if (column->has_texts()) bytes += 2 * static_cast<int64_t>(column->texts().SpaceUsedLong());
  }
  return bytes;
}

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

void PlanResources(Job& job, int most_threads) {
  const int features = static_cast<int>(job.features.names.size());
  // The background is counted apart. Too small a budget is refused once its duplicates are known.
  const auto plan = core::MakePlan(job.options, features, features, 1, 0);
  const int64_t each = InstanceBytes(job, plan.ok() ? plan->budget : 0);
  job.instance_threads = static_cast<int>(
      std::clamp<int64_t>(kInstancesBytes / each, 1, std::min(most_threads, job.instance_count)));
  job.working_bytes = SharedBytes(job) + job.instance_threads * each;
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
  std::vector<std::string> names = tables::ColumnNames(table);
  if (named != nullptr && !named->listing.columns().empty())
    names.assign(named->listing.columns().begin(), named->listing.columns().end());
  return request::MatchColumns(table, names, role, "the named model's", Ignored(named));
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
  ISHAP_RETURN_IF_ERROR(
      CheckLimit(int64_t{background.columns_size()} * tables::RowCount(background),
                 limits.max_background_cells, "background cells", "--max-background-cells"));
  ISHAP_RETURN_IF_ERROR(
      CheckLimit(job.instance_count, limits.max_instances, "instances", "--max-instances"));

  ISHAP_ASSIGN(job.background, OrderedColumns(background, named, "background"));
  std::vector<std::string> names;
  for (const v1::Column* column : job.background) names.push_back(column->name());
  ISHAP_RETURN_IF_ERROR(tables::ValidateTable(request.instances(), "instances"));
  ISHAP_ASSIGN(job.instances, request::MatchColumns(request.instances(), names, "instances",
                                                    "the background's", Ignored(named)));
  job.weights = {request.background_weights().data(),
                 static_cast<size_t>(request.background_weights_size())};
  if (!own_background && job.weights.empty()) job.weights = named->weights;
  ISHAP_ASSIGN(job.features,
               request::MakeFeatures(names, named != nullptr && request.groups().empty()
                                                ? named->listing.groups()
                                                : request.groups()));

  if (named != nullptr) job.stated_options = named->listing.options();
  job.stated_options = request::Overlay(job.stated_options, request.options());
  ISHAP_ASSIGN(job.options, request::ToCoreOptions(job.stated_options, limits.max_rows));
  job.counts_for_drift =
      named != nullptr && !named->drift_features.empty() && AsksAsConfigured(request, *named);
  PlanResources(job, most_threads);
  return job;
}

}  // namespace ishap::engine
