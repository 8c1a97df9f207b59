// The method as a C library, for the tuning benchmark to call without a server in between.

#include <cstring>

#include "core/explain.h"
#include "core/interactions/components.h"
#include "core/surrogate/fit.h"
#include "core/surrogate/training.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

using Callback = void (*)(const double* cells, int rows, double* answers);

class CallbackModel final : public Model {
 public:
  explicit CallbackModel(Callback callback) : callback_(callback) {}

  absl::StatusOr<Predictions> Predict(const Batch& batch) override {
    Predictions answer{std::vector<double>(batch.rows)};
    callback_(reinterpret_cast<const double*>(batch.cells.data()), batch.rows,
              answer.values.data());
    return answer;
  }

 private:
  Callback callback_;
};

}  // namespace

// Returns the struct's size, so that the caller can check its own layout.
extern "C" size_t DefaultConstants(void* out, size_t room) {
  std::memcpy(out, &DefaultTuning(), std::min(room, sizeof(Tuning)));
  return sizeof(Tuning);
}

// `table` holds the instance and then the background. `out` gets six numbers per feature (its
// part's place, value, error and confidence, and its own contribution and error), then the rows,
// the round trips and whether the values are called exact. A `max_rows` of 0 is the default.
extern "C" bool ExplainRow(Callback callback, const double* table, int rows, int width,
                           const Tuning* tuning, int seed, int max_part_size, int max_rows,
                           bool search, double* out) {
  std::vector<Cell> cells(static_cast<size_t>(rows) * width);
  std::memcpy(cells.data(), table, cells.size() * sizeof(Cell));
  const RowMatrix background({cells.begin() + width, cells.end()}, width);
  const Options options{.seed = static_cast<uint64_t>(seed),
                        .search = search ? Search::kGreedy : Search::kNone,
                        .max_part_size = max_part_size,
                        .max_rows = max_rows > 0 ? std::optional<int64_t>(max_rows) : std::nullopt,
                        .tuning = tuning};
  CallbackModel model(callback);
  const Control control;
  Observer observer;
  const auto baseline = MakeBaseline({std::vector(width, CellKind::kReal), Singletons(width)},
                                     background, {}, options, model, control, observer);
  if (!baseline.ok()) return false;
  const auto result = Explain(*baseline, std::span(cells).first(width), model, control, observer);
  if (!result.ok()) return false;
  for (size_t place = 0; place < result->parts.size(); ++place) {
    const Part& part = result->parts[place];
    for (size_t k = 0; k < part.features.size(); ++k) {
      std::ranges::copy(std::array{static_cast<double>(place), part.value, part.std_error,
                                   part.confidence.value_or(1), part.contributions[k].value,
                                   part.contributions[k].std_error},
                        out + ptrdiff_t{6} * part.features[k]);
    }
  }
  out[ptrdiff_t{6} * width] = static_cast<double>(result->usage.rows);
  out[ptrdiff_t{6} * width + 1] = result->usage.round_trips;
  out[ptrdiff_t{6} * width + 2] = result->stop_reason == StopReason::kExact ? 1 : 0;
  return true;
}

// An explanation does not hold its surrogate, so this fits it again to the rows that were used.
// `masks` holds the `known` rows, whose `answers` are given, and then those whose answers this
// writes. `owners` has each feature's part.
extern "C" bool PredictByFit(const int* masks, int rows, int known, int width, const int* owners,
                             double* answers) {
  const std::vector<Cell> instance(width, 1);
  const RowMatrix background(std::vector<Cell>(width, 0), width);
  CallbackModel model([](const double*, int, double*) {});
  const Control control;
  Observer observer;
  const auto baseline = MakeBaseline({std::vector(width, CellKind::kCategory), Singletons(width)},
                                     background, {}, {}, model, control, observer);
  if (!baseline.ok()) return false;
  const Evaluator evaluator(*baseline, instance, model, control, observer);
  const RowSpace space(evaluator, 1);

  const MixedRows all = Eigen::Map<const MixedRows>(masks, width, rows).transpose();
  const double mean = Eigen::Map<Eigen::VectorXd>(answers, known).mean();
  const Eigen::VectorXd centred = Eigen::Map<Eigen::ArrayXd>(answers, known) - mean;
  Kernel kernel = Kernel(space).WithGroups(PartsOf(std::vector(owners, owners + width)));
  for (int round = 0; round < Tuning::kSurrogateRounds; ++round)
    kernel = Train(kernel, all.topRows(known), centred, DefaultTuning(), [] { return true; });
  const auto fit = Fit::Make(kernel, all.topRows(known), centred);
  if (!fit.ok()) return false;
  const Kernel::Points from = kernel.Locate(all);
  const Kernel::Points to = kernel.Locate(fit->rows());
  for (int row = known; row < rows; ++row)
    answers[row] = mean + fit->weights().dot(kernel.Between(from, row, to, known).total.matrix());
  return true;
}

}  // namespace ishap::core
