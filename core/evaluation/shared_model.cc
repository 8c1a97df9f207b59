#include "core/evaluation/shared_model.h"

#include "absl/cleanup/cleanup.h"
#include "core/base/status.h"
#include "core/evaluation/baseline.h"

namespace ishap::core {
namespace {

constexpr size_t kMaxValues = 450'000;  // about 20 MB
constexpr int kLookAhead = 8;
// Instances of continuous features have next to no rows in common, and looking for them would take
// a sixth of our time. So sharing ends if it has saved less than 1% of this many rows.
constexpr int64_t kRowsOnTrial = 25'000;
constexpr int64_t kRowsPerSaving = 100;

}  // namespace

SharedModel::SharedModel(Model& model, int columns, int width, int64_t expected_rows)
    : model_(model),
      columns_(columns),
      width_(width),
      slots_(std::min<size_t>(expected_rows, kMaxValues / width)) {}

void SharedModel::Remember(std::span<const RowKey> keys, const Predictions& answers) {
  const MutexLock lock(mutex_);
  for (const RowKey& key : keys) slots_.FindOrAdd(key);
  states_.assign(keys.size(), State::kKnown);
  values_ = answers.values;
}

bool SharedModel::IsWorthwhile() {
  const MutexLock lock(mutex_);
  const auto known = static_cast<int64_t>(slots_.size());
  return known < kRowsOnTrial || saved_ * kRowsPerSaving >= known;
}

absl::StatusOr<Predictions> SharedModel::Predict(const Batch& batch) {
  if (!IsWorthwhile()) return model_.Predict(batch);
  const std::span<const RowKey> keys = batch.keys;
  std::vector<int> slots(batch.rows, kNoSlot);
  std::vector<int> own;
  own.reserve(batch.rows);
  std::vector<int> borrowed;
  // However this ends, no other instance may be left waiting for the rows that it took on.
  const absl::Cleanup abandon = [&] {
    const MutexLock lock(mutex_);
    for (const int row : own) {
      if (slots[row] != kNoSlot && states_[slots[row]] == State::kInFlight)
        states_[slots[row]] = State::kFailed;
    }
    answered_.NotifyAll();
  };
  {
    const MutexLock lock(mutex_);
    // Slots beyond the index's end wait for the rows that will get them.
    states_.resize(
        std::min(slots_.size() + keys.size(), std::max(slots_.size(), kMaxValues / width_)),
        State::kInFlight);
    values_.resize(states_.size() * width_);
    for (int row = 0; row < std::ssize(keys); ++row) {
      if (row + kLookAhead < std::ssize(keys)) slots_.Prefetch(keys[row + kLookAhead]);
      if (slots_.size() == states_.size() && !slots_.Has(keys[row])) {
        own.push_back(row);
        continue;
      }
      const auto [slot, is_new] = slots_.FindOrAdd(keys[row]);
      slots[row] = static_cast<int>(slot);
      (is_new ? own : borrowed).push_back(row);
    }
    saved_ += std::ssize(borrowed);
  }
  for (int row = static_cast<int>(keys.size()); row < batch.rows; ++row) own.push_back(row);

  Predictions result{std::vector<double>(batch.rows * width_), static_cast<int>(width_)};
  ISHAP_RETURN_IF_ERROR(Fetch(batch, own, batch.repeats, slots, result));

  // Another instance's failure is not ours, so rows that it was to fetch are fetched again.
  std::vector<int> orphans;
  {
    const MutexLock lock(mutex_);
    for (const int row : borrowed) {
      const int slot = std::exchange(slots[row], kNoSlot);
      while (states_[slot] == State::kInFlight) answered_.Wait(mutex_);
      if (states_[slot] == State::kFailed) orphans.push_back(row);
      std::copy_n(&values_[slot * width_], width_, &result.values[row * width_]);
    }
  }
  ISHAP_RETURN_IF_ERROR(Fetch(batch, orphans, 0, slots, result));
  return result;
}

absl::Status SharedModel::Fetch(const Batch& batch, const std::vector<int>& rows, int repeats,
                                const std::vector<int>& slots, Predictions& result) {
  if (rows.empty()) return absl::OkStatus();
  Batch subset{batch.cells, static_cast<int>(rows.size()), repeats};
  std::vector<Cell> cells;
  if (subset.rows < batch.rows) {
    cells.reserve(rows.size() * columns_);
    for (const int row : rows) {
      const auto source = batch.cells.subspan(row * columns_, columns_);
      cells.insert(cells.end(), source.begin(), source.end());
    }
    subset.cells = cells;
  }
  const auto answer = PredictChecked(model_, subset, result.width, Control());

  const MutexLock lock(mutex_);
  for (size_t k = 0; k < rows.size(); ++k) {
    const int slot = slots[rows[k]];
    if (slot != kNoSlot) states_[slot] = answer.ok() ? State::kKnown : State::kFailed;
    if (!answer.ok()) continue;
    const double* values = &answer->values[k * width_];
    std::copy_n(values, width_, &result.values[rows[k] * width_]);
    if (slot != kNoSlot) std::copy_n(values, width_, &values_[slot * width_]);
  }
  answered_.NotifyAll();
  if (answer.ok()) result.calls += answer->calls;
  return answer.status();
}

}  // namespace ishap::core
