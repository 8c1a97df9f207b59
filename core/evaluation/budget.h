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
  // Adds some of the plan's rows for effects to the room. A negative count takes them back.
  void Release(int64_t rows) { limit_ += rows; }
  // Of `wanted` rows, those that fit the row budget and, in so many round trips, the deadline.
  // If time cut them, `hurried` says so: the answer is then not the one without a deadline.
  int64_t Allot(int64_t wanted, int round_trips);
  // Whether our own work of this length would end in time. If not, `hurried` says so.
  bool HasTimeFor(absl::Duration work);
  bool hurried() const { return hurried_; }
  // Every row that can be asked for has been, so that further work is free.
  void SetAllKnown() { all_known_ = true; }
  bool all_known() const { return all_known_; }

  // Making a row takes this long here, which the first rounds cannot show.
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
