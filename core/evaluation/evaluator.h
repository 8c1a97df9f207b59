#pragma once

#include <span>
#include <vector>

#include "core/evaluation/budget.h"
#include "core/evaluation/noise_floor.h"
#include "core/evaluation/row_cache.h"
#include "core/evaluation/stage_timer.h"
#include "core/tuning.h"

namespace ishap::core {

// Gets the model's values for the rows of one explanation.
//
// A step of the method first calls Ask for every row that it needs, and gets a handle for each.
// Settle then sends all those rows in one round trip, after which the handles can be read. Each
// distinct row reaches the model only once. Values are transformed by `scale()`. This class is not
// thread-safe.
class Evaluator {
 public:
  // The arguments must outlive the evaluator.
  Evaluator(const Baseline& baseline, std::span<const Cell> instance, Model& model,
            const Control& control, Observer& observer);

  // Predicts the instance, chooses the scale and measures the output noise. Rows that were already
  // asked for are sent in the same round trip. No value may be read until this has succeeded.
  absl::Status Start();

  // Sets the noise floor from all answers so far. With `rounded`, it allows for their rounding if
  // they lie on a fine grid.
  void JudgeNoise(bool rounded);

  RowHandle Ask(std::span<const Cell> row) {
    return Ask(KeyOf(row), row, [](Cell* /*cells*/) {});
  }
  // Asks for the row with this key. If the row is new, `change` builds it from a copy of `near`.
  template <typename Change>
  RowHandle Ask(const RowKey& key, std::span<const Cell> near, Change change) {
    const auto [handle, is_new] = Register(key);
    if (!is_new) return handle;
    Enqueue(near);
    change(&pending_cells_[pending_cells_.size() - near.size()]);
    if (pending_cells_.size() >= kMaxPendingCells) status_ = Flush();
    return handle;
  }
  bool Knows(const RowKey& key) const {
    return cache_.Has(key) || baseline_.background.Find(key) >= 0;
  }
  // Sends what was asked for. After a failure every later call fails the same way.
  absl::Status Settle();
  // Like Settle, and fails if the model no longer answers as it did at the start.
  absl::Status SettleAndVerify();
  bool failed() const { return !status_.ok(); }

  double operator[](RowHandle handle) const { return cache_[handle]; }
  // Returns plus_a + plus_b - minus_a - minus_b, or 0 if that is within the noise floor.
  double SecondDifferenceOf(RowHandle plus_a, RowHandle plus_b, RowHandle minus_a,
                            RowHandle minus_b) const;

  Budget& budget() { return budget_; }
  const Budget& budget() const { return budget_; }
  StageTimer& stages() { return stages_; }
  const OutputScale& scale() const { return scale_; }
  const NoiseFloor& noise() const { return noise_; }
  const Control& control() const { return control_; }
  const Baseline& baseline() const { return baseline_; }
  const Options& options() const { return baseline_.options; }
  const Tuning& tuning() const { return *baseline_.options.tuning; }
  std::span<const Cell> instance() const { return instance_; }
  int feature_count() const { return baseline_.schema.feature_count(); }
  int row_count() const { return baseline_.background.size(); }
  double prediction() const { return prediction_; }
  double base() const { return base_; }
  double background_value(int row) const { return background_values_[row]; }
  // False if the feature has the instance's value in every background row.
  bool CanMatter(int feature) const { return can_matter_[feature]; }
  bool CanMatter(const FeatureSet& features) const {
    return std::ranges::any_of(features, [&](int feature) { return CanMatter(feature); });
  }
  Usage usage() const;

 private:
  // Returns the row's handle, and whether the row must be sent.
  std::pair<RowHandle, bool> Register(const RowKey& key);
  void Enqueue(std::span<const Cell> row);
  void Repeat(std::span<const Cell> row);
  absl::StatusOr<Predictions> SendPending();
  absl::Status ReadBackground();
  void FindFeaturesThatCanMatter();
  void SeeGrid(const Predictions& answer);
  absl::Duration TimeToCondition() const;
  int StartRows() const;
  absl::Status ReadPending(const Predictions& answer);
  absl::Status Flush();
  absl::Status FlushWithInstance();

  const Baseline& baseline_;
  std::span<const Cell> instance_;
  Model& model_;
  const Control& control_;
  Observer& observer_;
  Budget budget_;
  StageTimer stages_;
  RowCache cache_;
  OutputScale scale_;
  Grid grid_;
  bool grid_judged_ = false;
  NoiseFloor noise_;

  std::vector<Cell> pending_cells_;
  std::vector<RowHandle> pending_;
  std::vector<RowKey> pending_keys_;
  int pending_repeats_ = 0;
  bool started_ = false;
  // Background rows that were asked for before the scale was known.
  std::vector<std::pair<RowHandle, int>> early_background_rows_;
  absl::Status status_;
  Usage usage_;  // The budget counts the rows, so this does not.

  double prediction_ = 0;
  double base_ = 0;
  double spread_ = 0;  // the largest distance of a background value from the prediction
  std::vector<double> background_values_;
  std::vector<bool> can_matter_;
};

}  // namespace ishap::core
