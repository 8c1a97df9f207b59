#include "server/engine/resources.h"

#include "core/evaluation/plan.h"
#include "server/model/composer.h"
#include "server/split/effort.h"
#include "server/tables/tensors.h"

namespace ishap::engine {
namespace {

constexpr int64_t kMiB = 1 << 20;
// Instances run side by side while together they stay below this.
constexpr int64_t kInstancesBytes = 64 * kMiB;

// Per instance: the rows waiting to be sent (and their copy in the shared cache's hands), what is
// known of every row, the parts' values row by row, and the tables of the searches.
int64_t InstanceBytes(const Job& job, int64_t features, int64_t rows) {
  const int64_t columns = std::max(features, std::ssize(job.background));
  const int64_t pending = 8 * std::min<int64_t>(rows * columns, 2 * core::kMaxPendingCells);
  int64_t bytes = kMiB + (job.instance_count > 1 ? 2 : 1) * pending + 64 * rows +
                  64 * std::min<int64_t>(rows, 1'000'000);
  if (job.options.method == core::Method::kPaper) bytes += 12 * features * features;
  if (job.options.search == core::Search::kExact) bytes += (features + 15) / 16 * 6 * kMiB;
  return bytes;
}

int64_t SharedBytes(const Job& job) {
  int64_t rows = 0;
  for (const v1::Column* column : job.background)
    rows = std::max<int64_t>(rows, tables::RowCount(*column));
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

// The most features that an instance can have.
int64_t MostFeatures(const Job& job) {
  int64_t features = std::ssize(job.features.names);
  for (size_t k = 0; k < job.splits.size(); ++k) {
    const std::optional<split::ColumnSplit>& split = job.splits[k];
    if (!split) continue;
    size_t units = split->segments ? split->segments->names.size() : 0;
    for (const std::string& text : job.instances[k]->texts().values())
      units = std::max(units, std::min<size_t>(text.size(), job.most_units));
    features += static_cast<int64_t>(units);
  }
  return features;
}

// Shared: the tensors as cells, with their segments, and the composed rows of each call in flight.
// Per instance: its cells and its reference, as numbers and as cells.
std::pair<int64_t, int64_t> SplitBytes(const Job& job) {
  int64_t cells = 0;
  int64_t text_bytes = 0;
  int64_t shared = 0;
  for (size_t k = 0; k < job.splits.size(); ++k) {
    const std::optional<split::ColumnSplit>& split = job.splits[k];
    if (!split) continue;
    // A byte of text takes no more than a cell does, in a call or in an instance.
    if (split->is_text()) {
      int64_t longest = 0;
      for (const std::string& text : job.instances[k]->texts().values())
        longest = std::max(longest, std::ssize(text));
      text_bytes += longest;
      continue;
    }
    const int64_t own = tables::CellsPerRow(*job.instances[k]);
    cells += own;
    shared +=
        own * (24 + (split->uses_background() ? 16 * tables::RowCount(*job.background[k]) : 0));
    shared +=
        3 * static_cast<int64_t>(job.instances[k]->tensors().texts().SpaceUsedExcludingSelfLong());
  }
  const int64_t in_call = std::max(cells, std::min(model::kMostCellsInCall, 2'048 * cells));
  const int64_t per_call = job.splits.empty() ? 0 : 8 * (in_call + text_bytes) + 6 * kMiB;
  return {shared + std::min(job.model.caps.max_calls + 1, 16) * per_call,
          40 * (cells + text_bytes)};
}

}  // namespace

void PlanResources(Job& job, int most_threads) {
  const int features = static_cast<int>(MostFeatures(job));
  const core::Tuning tuning = split::TuningFor(features, INT32_MAX);
  core::Options options = job.options;
  if (!job.splits.empty()) options.tuning = &tuning;
  // The background is counted apart. Too small a budget is refused once its duplicates are known.
  const auto plan = core::MakePlan(options, features, features, 1, 0);
  const int64_t rows = plan.ok()            ? plan->budget
                       : job.splits.empty() ? 0
                                            : options.max_rows.value_or(0);
  const auto [split_shared, split_each] = SplitBytes(job);
  const int64_t each = InstanceBytes(job, features, rows) + split_each;
  job.instance_threads = static_cast<int>(
      std::clamp<int64_t>(kInstancesBytes / each, 1, std::min(most_threads, job.instance_count)));
  job.working_bytes = SharedBytes(job) + split_shared + job.instance_threads * each;
}

}  // namespace ishap::engine
