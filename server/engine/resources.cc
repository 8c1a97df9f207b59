#include "server/engine/resources.h"

#include "core/evaluation/plan.h"
#include "core/surrogate/surrogate.h"
#include "server/tables/tensors.h"

namespace ishap::engine {
namespace {

constexpr int64_t kMiB = 1 << 20;
// Instances run side by side while together they stay below this.
constexpr int64_t kInstancesBytes = 64 * kMiB;

int64_t CallsInFlight(const Job& job) { return std::min(job.model.caps.max_calls + 1, 16); }

// The most model rows of an instance, and the most memory of its surrogate. The plan depends on the
// distinct background rows, which are not known yet, so this allows for one and for all of them.
// Too small a budget is refused later.
std::pair<int64_t, int64_t> MostOfPlan(const Job& job, int features) {
  int64_t rows = job.options.max_rows.value_or(0);
  int64_t bytes = 0;
  for (const int64_t background : {int64_t{1}, job.tables.background_rows}) {
    const int count = static_cast<int>(background);
    const auto plan = core::MakePlan(job.options, features, features, count, 0);
    if (plan.ok()) rows = std::max(rows, plan->budget - background);
    if (plan.ok() ? plan->few_rows : job.options.max_rows.has_value())
      bytes = core::MostSurrogateBytes(features, count, rows);
  }
  return {rows, bytes};
}

// Per instance: the rows waiting to be sent (and their copy in the shared cache's hands), what is
// known of every row, the parts' values row by row, and the tables of the searches.
int64_t InstanceBytes(const Job& job, int64_t features) {
  const auto [rows, surrogate_bytes] = MostOfPlan(job, static_cast<int>(features));
  const int64_t columns = std::max(features, std::ssize(job.tables.background));
  const int64_t pending = 8 * std::min<int64_t>(rows * columns, 2 * core::kMaxPendingCells);
  int64_t bytes = kMiB + surrogate_bytes + (job.instance_count > 1 ? 2 : 1) * pending + 64 * rows +
                  64 * std::min<int64_t>(rows, 1'000'000);
  if (job.options.method == core::Method::kPaper) bytes += 12 * features * features;
  if (job.options.search == core::Search::kExact) bytes += (features + 15) / 16 * 6 * kMiB;
  return bytes;
}

int64_t SharedBytes(const Job& job) {
  const int64_t rows = job.tables.background_rows;
  const int64_t columns = std::ssize(job.tables.background);
  const v1::Binding& binding = job.model.target.model.binding();
  const int64_t batch_rows =
      std::max({2'048, binding.max_batch_rows(), binding.fixed_batch_rows()});
  const int64_t batch =
      std::min(batch_rows * columns * 16, binding.has_max_batch_bytes() ? 16 * kMiB : 3 * kMiB);
  // Each call in flight holds its request three times over, and a reply.
  int64_t bytes = CallsInFlight(job) * (3 * batch + kMiB / 4);
  bytes += 160 * rows + 8 * columns * (job.instance_count + std::min<int64_t>(rows, 2'000));
  if (job.instance_count > 1) bytes += 32 * kMiB;
  if (job.options.value_function == core::ValueFunction::kObservational)
    bytes += 100 * columns * std::min<int64_t>(rows, 10'000);
  for (const v1::Column* column : job.tables.background) {
    const bool in_place =
        (column->has_floats() || column->has_floats32()) && column->missing_rows().empty();
    if (!in_place) bytes += 8 * rows;
    if (column->has_texts()) bytes += 2 * static_cast<int64_t>(column->texts().SpaceUsedLong());
  }
  return bytes;
}

}  // namespace

void PlanResources(Job& job, int most_threads) {
  const split::Masking::Needs needs = job.masking->needs();
  const int features = static_cast<int>(needs.features);
  const int64_t each = InstanceBytes(job, features) + needs.bytes_per_instance;
  job.instance_threads = static_cast<int>(
      std::clamp<int64_t>(kInstancesBytes / each, 1, std::min(most_threads, job.instance_count)));
  job.working_bytes = SharedBytes(job) + needs.shared_bytes +
                      CallsInFlight(job) * needs.bytes_per_call + job.instance_threads * each;
}

}  // namespace ishap::engine
