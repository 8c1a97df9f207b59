#pragma once

#include <span>
#include <vector>

#include "core/evaluation/evaluator.h"
#include "core/shapley/walk_table.h"

namespace ishap::core {

// The background's means of values that are known on its first rows, and that add up on each to
// prediction - f(row).
//
// Where rows are left out, two things that are known for the whole background correct the sample:
// the means of the columns of a player's part, and the mean prediction. The second makes the values
// add up. If the sample is further from it than chance explains, it has missed rows that matter.
// No one can tell whose they are, so every error grows by the whole gap.
class Aggregate {
 public:
  // A player's value, or a sum of them.
  struct Estimate {
    double value = 0;
    std::vector<double> errors;  // from sampling rows, as independent terms
    WalkSeries walks;
    double unseen = 0;  // the error from what the sample cannot show

    Estimate& operator+=(const Estimate& other);
  };

  // `players[k]` lists the table's players that make up `parts[k]`. The table must outlive this.
  Aggregate(const Evaluator& evaluator, const WalkTable& table, const Partition& parts,
            const Partition& players);

  const Estimate& operator[](int player) const { return estimates_[player]; }
  double Variance(const Estimate& estimate) const;
  std::vector<RowValue> ByRow(int player) const {
    return walk_variance_.ByRow(estimates_[player].walks);
  }
  // Whether the sample is too far from the known mean prediction.
  bool disagrees() const { return disagrees_; }

 private:
  Sample sample_;
  WalkVariance walk_variance_;
  std::vector<Estimate> estimates_;
  bool disagrees_ = false;
};

}  // namespace ishap::core
