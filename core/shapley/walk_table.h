#pragma once

#include <span>
#include <vector>

#include "core/shapley/tuning.h"

namespace ishap::core {

// What one walk pair gave a player: the mean of its two steps, and their difference.
struct WalkSample {
  double mean = 0;
  double gap = 0;
};

// One player's values on the first background rows. A row's value is its exact part plus the mean
// of its samples. Series add up, so a sum of players gets its error with their correlation.
struct WalkSeries {
  std::vector<double> exact;
  std::vector<WalkSample> samples;  // row after row

  WalkSeries& operator+=(const WalkSeries& other);
};

struct WalkTable {
  std::vector<int> walks;  // per row
  std::vector<WalkSeries> players;
};

struct RowValue {
  double value = 0;
  double variance = 0;  // 0 if it is exact
  int walks = 1;
};

// Gives each row's value the variance that its n walk pairs leave:
//   (scatter among the pairs + rate * mean squared gap) / n^2.
// Rows were allotted more pairs for a large gap, so a small one is partly luck, and each is drawn
// toward the usual one.
// A single pair has no scatter, so its antithetic gap stands in for one more pair, at the rate of
// scatter to gap that the rows with several pairs show. The variance is 0 where no steps differed.
class WalkVariance {
 public:
  // The arguments must outlive this.
  WalkVariance(const WalkTable& table, std::span<const double> weights,
               const ShapleyTuning& tuning);

  // `series` is one of the table's, or a sum of them.
  std::vector<RowValue> ByRow(const WalkSeries& series) const;

 private:
  const WalkTable& table_;
  std::span<const double> weights_;  // of the rows
  const ShapleyTuning& tuning_;
  double usual_rate_;  // over all players
};

}  // namespace ishap::core
