#pragma once

#include "core/evaluation/baseline.h"
#include "core/evaluation/latency_model.h"

namespace ishap::core {

// The rows and the time that one explanation has left.
class Budget {
 public:
  Budget(const Baseline& baseline, const Control& control);

  int64_t spent() const { return spent_; }
  // Rows that still fit the row budget.
  int64_t Room() const;
  // Makes some of the rows that the plan reserves for group effects available. A negative count
  // reserves them again.
  void Release(int64_t rows) { limit_ += rows; }
  // Returns how many of the `wanted` rows fit the row budget, and can be sent in `round_trips`
  // before the deadline. If the deadline reduces them, `hurried` becomes true, because the result
  // now differs from one without a deadline.
  int64_t Allot(int64_t wanted, int round_trips);
  // Whether our own computation of this length would end in time. If not, `hurried` becomes true.
  bool HasTimeFor(absl::Duration work);
  bool hurried() const { return hurried_; }
  // Records that all possible rows are in the cache, so further work costs no model rows.
  void SetAllKnown() { all_known_ = true; }
  bool all_known() const { return all_known_; }

  // Sets our own time for making one row, which the first rounds are too small to measure.
  void ExpectPerRow(absl::Duration time) { own_seconds_per_row_ = absl::ToDoubleSeconds(time); }
  void SpendRows(int rows) { spent_ += rows; }
  // A round trip with so many rows has just ended.
  void RecordRound(int64_t rows);

 private:
  const Control& control_;
  int64_t limit_;
  int64_t spent_;
  LatencyModel latency_;
  absl::Time last_answer_;
  double own_seconds_per_row_ = 0;
  bool hurried_ = false;
  bool all_known_ = false;
};

}  // namespace ishap::core
