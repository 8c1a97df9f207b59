#include "server/engine/resources.h"

#include "core/evaluation/plan.h"
#include "core/surrogate/surrogate.h"
#include "server/engine/preparation/answer_scorer.h"
#include "server/model/contract.h"
#include "server/split/bound_background.h"
#include "server/tables/tensors.h"

// The factors here are coarse on purpose. tests/integration/test_memory.py checks the sum against
// measured peaks.
namespace ishap::engine {
namespace {

constexpr int64_t kKiB = 1 << 10;
constexpr int64_t kMiB = 1 << 20;
// Instances run side by side while together they stay below this. That is enough for four instances
// of 30 features, and four such requests still fit into the default memory at once.
constexpr int64_t kInstancesBytes = 128 * kMiB;
// What the method keeps of each row that it sends.
constexpr int64_t kBytesPerRow = 160;
// vLLM's reply has an object for each token of a prompt, and a token has about four bytes.
constexpr int64_t kBytesPerPromptByte = 256;

// With 8 bytes for each cell.
int64_t BytesOf(const v1::Column& column) {
  return int64_t{8} * tables::CellsPerRow(column) * tables::RowCount(column) +
         static_cast<int64_t>(column.texts().SpaceUsedLong() +
                              column.tensors().texts().SpaceUsedExcludingSelfLong());
}

// The most bytes of text in one row.
int64_t LongestText(const v1::Column& column) {
  size_t longest = 0;
  for (const std::string& text : column.texts().values()) longest = std::max(longest, text.size());
  const size_t cells = tables::CellsPerRow(column);
  for (size_t cell = 0, bytes = 0; const std::string& text : column.tensors().texts()) {
    bytes = text.size() + (cell++ % cells == 0 ? 0 : bytes);
    longest = std::max(longest, bytes);
  }
  return static_cast<int64_t>(longest);
}

struct Demand {
  int64_t rows = 0;
  int64_t bytes = 0;
};

// For one instance. The plan depends on the distinct background rows, which are not known yet, so
// this allows for one and for all of them. Too small a budget is refused later.
Demand DemandOfMethod(const Job& job, const core::Options& options, int features) {
  int64_t rows = options.max_rows.value_or(0);
  int64_t bytes = kMiB + 4 * kKiB * features;
  int64_t fit = 0;
  for (const int background : {1, static_cast<int>(job.tables.background_rows)}) {
    const auto plan = core::MakePlan(options, features, features, background, 0);
    if (plan.ok()) rows = std::max(rows, plan->budget - background);
    if (!(plan.ok() ? plan->few_rows : options.max_rows.has_value())) continue;
    // Only a precision takes a fit beyond the planned rows.
    const int64_t fitted = plan.ok() && !options.precision ? plan->planned - background : rows;
    fit = std::max(fit, core::MostSurrogateBytes(features, background, fitted));
  }
  if (options.method == core::Method::kPaper) bytes += int64_t{12} * features * features;
  if (options.search == core::Search::kExact) bytes += (features + 15) / 16 * 6 * kMiB;
  const int64_t columns = std::max<int64_t>(features, std::ssize(job.tables.background));
  return {rows, bytes + fit + kBytesPerRow * rows +
                    24 * std::min<int64_t>(rows * columns, core::kMaxPendingCells)};
}

// One call at a time is held as cells, and the allocator may keep the room of the last. Each call
// in flight is held in several forms, with its reply.
int64_t BytesOfCalls(const Job& job, int64_t row_bytes, int64_t waiting_rows) {
  const v1::Binding& binding = job.model.target.model.binding();
  const model::CallSize limits = model::UsualLimits(job.model.target);
  const int64_t rows = std::min(limits.rows, waiting_rows);
  const int64_t cells = row_bytes * std::max<int64_t>(rows, binding.fixed_batch_rows());
  const int64_t calls = std::min(job.model.caps.max_calls + 1, model::kMostCallsOfRequest);
  return 2 * std::min(cells, 8 * model::kMostCellsInCall) +
         calls * (3 * std::max(row_bytes, std::min(2 * cells, limits.bytes)) + kMiB / 4);
}

}  // namespace

void PlanResources(Job& job, int most_threads, int64_t server_bytes) {
  const int features = job.masking->most_features();
  const int64_t background_rows = job.tables.background_rows;
  int64_t row = 0;  // the largest that the model gets
  int64_t shared = 0;
  for (size_t k = 0; k < job.tables.instances.size(); ++k) {
    const v1::Column& instances = *job.tables.instances[k];
    const v1::Column& background = *job.tables.background[k];
    row += int64_t{8} * tables::CellsPerRow(instances) + LongestText(instances);
    if (&background != &instances && !split::IsReadInPlace(background))
      shared += 2 * BytesOf(background);
  }
  shared += row * std::min<int64_t>(background_rows, 2'000);
  // Such instances are all held as cells, and share the model's answers.
  const bool shares_answers = job.masking->IsTable() && job.instance_count > 1;
  const int64_t for_sharing = shares_answers ? row * job.instance_count + 32 * kMiB : 0;
  if (job.options.value_function == core::ValueFunction::kObservational)
    shared += 16 * row * std::min<int64_t>(background_rows, 10'000);

  Demand method = DemandOfMethod(job, job.options, features);
  if (job.codes) {
    // The reasons are found first, and their memory is free again before the explanation starts.
    core::Options options = job.options;
    options.ranking = job.codes->ranking;
    options.precision.reset();
    const Demand reasons = DemandOfMethod(job, options, job.codes->table.codes_size());
    method = {std::max(method.rows, reasons.rows), std::max(method.bytes, reasons.bytes)};
  }
  int64_t each = method.bytes + 8 * row;
  const int64_t result = 4 * kKiB + kKiB / 2 * features;
  // Each sentence of an answer has a number in each row, and a result of its own.
  if (job.chat) {
    each += std::min<int64_t>(kBytesPerPromptByte * row, 8 * model::kMaxReplyBytes) +
            int64_t{kMostSentences} * (16 * method.rows + result);
  }
  (job.masking->SharesBackground() ? shared : each) +=
      (1 + job.options.estimates) * kBytesPerRow * background_rows;
  job.result_bytes = job.instance_count * result;

  const auto bytes_with = [&](int threads) {
    return shared + for_sharing + threads * each +
           BytesOfCalls(job, row, threads * (method.rows + background_rows));
  };
  // Many instances take long. So if the server can hold a request of one instance beside them, we
  // keep that much free, and such a request need not wait for their end.
  int64_t room = server_bytes - job.result_bytes;
  const int64_t for_other_request = bytes_with(1) - for_sharing + result;
  if (bytes_with(1) + for_other_request <= room) room -= for_other_request;

  int threads = static_cast<int>(
      std::clamp<int64_t>(kInstancesBytes / each, 1, std::min(most_threads, job.instance_count)));
  while (threads > 1 && bytes_with(threads) > room) --threads;
  job.instance_threads = threads;
  job.working_bytes = bytes_with(threads);
}

}  // namespace ishap::engine
