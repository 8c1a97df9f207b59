#include "core/evaluation/evaluator.h"

#include <cmath>

#include "core/base/invariant.h"
#include "core/base/status.h"

namespace ishap::core {
namespace {

// The instance is the first row in the cache.
constexpr RowHandle kInstanceHandle{0};
constexpr char kRepeatedRow[] = "a row that was sent twice";

}  // namespace

Evaluator::Evaluator(const Baseline& baseline, std::span<const Cell> instance, Model& model,
                     const Control& control, Observer& observer)
    : baseline_(baseline),
      instance_(instance),
      model_(model),
      control_(control),
      observer_(observer),
      budget_(baseline, control),
      stages_(control, observer, baseline.pace.time),
      cache_(std::min(baseline.plan.default_effort, baseline.plan.budget)),
      usage_(baseline.usage) {
  // The largest round has about half of the rows, and growing to that would copy them all.
  pending_cells_.reserve(
      std::min(kMaxPendingCells, static_cast<size_t>(baseline.plan.planned / 2) * instance.size()));
  FindFeaturesThatCanMatter();
  cache_.FindOrAdd(KeyOf(instance));
  budget_.SpendRows(StartRows());
}

// Under a plan for few rows, an instance that is in the background counts as one of the repeats.
int Evaluator::StartRows() const {
  const bool is_known = baseline_.background.Find(KeyOf(instance_)) >= 0;
  return baseline_.plan.noise_rows + (baseline_.plan.few_rows && is_known ? 0 : 1);
}

absl::Status Evaluator::Start() {
  if (!failed() && !started_) status_ = Flush();
  return status_;
}

// The instance, then repeats: background rows while there are any, and the instance again.
absl::Status Evaluator::FlushWithInstance() {
  const int first = static_cast<int>(pending_.size());
  const int repeats = StartRows() - 1;
  const int background_repeats = std::min({row_count(), Tuning::kNoiseRows - 2, repeats - 1});
  const int twin = baseline_.background.Find(KeyOf(instance_));
  std::vector<Cell> cells(instance_.size());
  Enqueue(instance_);
  for (int k = 0; k < repeats; ++k) {
    if (k < background_repeats) baseline_.background.Read(k, cells);
    Enqueue(k < background_repeats ? cells : instance_);
  }
  // Under a plan for few rows, the preflight may have sent the instance already. Its key lets us
  // reuse that answer.
  const bool has_key = baseline_.plan.few_rows && twin < 0;
  if (has_key) pending_keys_.push_back(KeyOf(instance_));
  pending_repeats_ = repeats + (has_key ? 0 : 1);
  ISHAP_ASSIGN(const Predictions answer, SendPending());
  ISHAP_ASSIGN(scale_, OutputScale::Fit(answer, first, baseline_.predictions, options()));
  ISHAP_ASSIGN(prediction_, scale_.ValueAt(answer, first, "the instance"));
  const double first_answer = prediction_;
  ISHAP_RETURN_IF_ERROR(ReadBackground());
  // A noisy model has now given two answers for an instance that is in the background.
  if (twin >= 0) prediction_ = background_values_[twin];
  cache_[kInstanceHandle] = prediction_;
  for (const auto& [handle, row] : std::exchange(early_background_rows_, {}))
    cache_[handle] = background_values_[row];
  ISHAP_RETURN_IF_ERROR(ReadPending(answer));

  // The difference of two answers to one row has twice the output noise's variance.
  const bool counts_first = repeats < baseline_.plan.noise_rows;
  double squares = counts_first ? std::pow(first_answer - prediction_, 2) : 0;
  for (int k = 0; k < repeats; ++k) {
    ISHAP_ASSIGN(const double again, scale_.ValueAt(answer, first + 1 + k, kRepeatedRow));
    squares += std::pow(again - (k < background_repeats ? background_values_[k] : prediction_), 2);
  }
  SeeGrid(baseline_.predictions);
  noise_ = NoiseFloor(scale_, grid_, std::sqrt(squares / (2 * baseline_.plan.noise_rows)), false);
  if (baseline_.conditioner != nullptr) budget_.ExpectPerRow(TimeToCondition());
  return absl::OkStatus();
}

void Evaluator::SeeGrid(const Predictions& answer) {
  for (size_t k = scale_.column(); k < answer.values.size() && !grid_judged_; k += answer.width)
    grid_.See(answer.values[k]);
}

void Evaluator::JudgeNoise(bool rounded) {
  grid_judged_ = true;
  noise_ = NoiseFloor(scale_, grid_, noise_.output_noise(), rounded && grid_.IsFine());
}

void Evaluator::FindFeaturesThatCanMatter() {
  std::vector<Cell> first(instance_.size());
  baseline_.background.Read(0, first);
  const auto differs = [&](int column) {
    return !baseline_.background.IsConstant(column) || first[column] != instance_[column];
  };
  for (const std::vector<int>& columns : baseline_.schema.features)
    can_matter_.push_back(baseline_.conditioner != nullptr ||
                          std::ranges::any_of(columns, differs));
}

// We time the slowest case, in which every second feature is fixed.
absl::Duration Evaluator::TimeToCondition() const {
  std::vector<uint8_t> mask(feature_count());
  for (size_t feature = 0; feature < mask.size(); feature += 2) mask[feature] = 1;
  absl::Duration quickest = absl::InfiniteDuration();
  for (int trial = 0; trial < 3; ++trial) {
    std::vector<Cell> cells(instance_.begin(), instance_.end());
    const absl::Time start = control_.now();
    baseline_.conditioner->Condition(mask, 0, instance_, cells);
    quickest = std::min(quickest, control_.now() - start);
  }
  return quickest;
}

absl::Status Evaluator::ReadBackground() {
  double offset = 0;  // summed around the prediction, so that a large constant costs no digits
  for (int row = 0; row < row_count(); ++row) {
    ISHAP_ASSIGN(background_values_.emplace_back(),
                 scale_.ValueAt(baseline_.predictions, row, "a background row"));
    const double gap = background_values_[row] - prediction_;
    offset += baseline_.background.weight(row) * gap;
    spread_ = std::max(spread_, std::abs(gap));
  }
  base_ = prediction_ + offset;
  return absl::OkStatus();
}

std::pair<RowHandle, bool> Evaluator::Register(const RowKey& key) {
  // Conditioned rows are slow enough to make for a deadline to pass within one round.
  if (!failed() && baseline_.conditioner != nullptr) status_ = control_.CheckAlive();
  if (failed()) return {RowHandle{0}, false};
  const auto [handle, added] = cache_.FindOrAdd(key);
  const int known = added ? baseline_.background.Find(key) : -1;
  if (known >= 0 && started_) cache_[handle] = background_values_[known];
  if (known >= 0 && !started_) early_background_rows_.emplace_back(handle, known);
  if (!added || known >= 0) {
    ++usage_.rows_saved;
    return {handle, false};
  }
  ISHAP_INVARIANT(pending_repeats_ == 0);
  if (budget_.Room() <= 0) {
    status_ = Error(reason::kInternal, "a stage asked for more rows than its budget");
    return {handle, false};
  }
  pending_.push_back(handle);
  pending_keys_.push_back(key);
  budget_.SpendRows(1);
  return {handle, true};
}

void Evaluator::Enqueue(std::span<const Cell> row) {
  pending_cells_.insert(pending_cells_.end(), row.begin(), row.end());
}

void Evaluator::Repeat(std::span<const Cell> row) {
  ++pending_repeats_;
  budget_.SpendRows(1);
  Enqueue(row);
}

absl::StatusOr<Predictions> Evaluator::SendPending() {
  ISHAP_RETURN_IF_ERROR(control_.CheckAlive());
  ISHAP_INVARIANT(budget_.spent() <= baseline_.plan.budget);
  const int rows = static_cast<int>(pending_keys_.size()) + pending_repeats_;
  const auto report = [this, rows](int answered) {
    observer_.OnProgress(stages_.stage(), budget_.spent() - rows + answered,
                         std::max(budget_.spent(), baseline_.plan.planned));
  };
  const Batch batch{pending_cells_, rows, std::exchange(pending_repeats_, 0), pending_keys_,
                    report};
  Predictions answer;
  ISHAP_RETURN_IF_ERROR(control_.Attempt([&]() -> absl::Status {
    ISHAP_ASSIGN(answer, PredictChecked(model_, batch, baseline_.predictions.width, control_));
    return absl::OkStatus();
  }));
  pending_cells_.clear();
  pending_keys_.clear();
  usage_.calls += answer.calls;
  ++usage_.round_trips;
  budget_.RecordRound(rows);
  report(rows);
  return answer;
}

absl::Status Evaluator::ReadPending(const Predictions& answer) {
  for (int row = 0; row < std::ssize(pending_); ++row) {
    ISHAP_ASSIGN(cache_[pending_[row]],
                 scale_.ValueAt(answer, row, "a row that mixes the instance with the background"));
  }
  pending_.clear();
  SeeGrid(answer);
  return absl::OkStatus();
}

absl::Status Evaluator::Flush() {
  if (!std::exchange(started_, true)) return FlushWithInstance();
  const int verified = pending_repeats_;
  const int rows = static_cast<int>(pending_.size());
  ISHAP_ASSIGN(const Predictions answer, SendPending());
  ISHAP_RETURN_IF_ERROR(ReadPending(answer));
  for (int k = 0; k < verified; ++k) {
    ISHAP_ASSIGN(const double again, scale_.ValueAt(answer, rows + k, kRepeatedRow));
    const double before = k == 0 ? prediction_ : background_values_[0];
    if (std::abs(again - before) >
        Tuning::kChangeMargin * noise_.At(before) + Tuning::kChangeShare * spread_) {
      return Error(reason::kModelChanged,
                   "the model now answers a row differently than at the start, so it has changed; "
                   "send the request again");
    }
  }
  return absl::OkStatus();
}

absl::Status Evaluator::Settle() {
  if (!failed() && !pending_cells_.empty()) status_ = Flush();
  return status_;
}

absl::Status Evaluator::SettleAndVerify() {
  // With few rows, a round trip is not spent on verifying alone.
  const bool is_worth_it = !baseline_.plan.few_rows || !pending_.empty();
  if (!failed() && budget_.Room() >= 0 && is_worth_it) {
    std::vector<Cell> cells(instance_.size());
    baseline_.background.Read(0, cells);
    Repeat(instance_);
    if (baseline_.plan.verify_rows > 1) Repeat(cells);
  }
  return Settle();
}

double Evaluator::SecondDifferenceOf(RowHandle plus_a, RowHandle plus_b, RowHandle minus_a,
                                     RowHandle minus_b) const {
  const RowCache& f = cache_;
  const double difference = (f[plus_a] - f[minus_a]) + (f[plus_b] - f[minus_b]);
  if (difference == 0) return 0;
  const double floor =
      noise_.At(f[plus_a]) + noise_.At(f[plus_b]) + noise_.At(f[minus_a]) + noise_.At(f[minus_b]);
  return std::abs(difference) > floor ? difference : 0;
}

Usage Evaluator::usage() const {
  Usage usage = usage_;
  usage.rows = budget_.spent();
  return usage;
}

}  // namespace ishap::core
