#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "core/interactions/screening.h"
#include "core/shapley/row_game.h"

namespace ishap::core {

// A background row that was drawn, and the bundles of walks that it gets.
struct DrawnRow {
  int row = 0;
  double weight = 0;  // what it stands for: its own weight over its chance
  double chance = 1;  // of being drawn
  int bundles = 1;
  int bundle_size = 1;
  RowGame::Listed listed = RowGame::Listed::kNothing;
  int first_line = 0;  // of its bundles in the round's tables

  int64_t walks() const { return int64_t{bundles} * bundle_size; }
};

// The walks of one round trip, and what they showed.
struct Round {
  std::vector<DrawnRow> rows;
  int bundle_size = 1;  // a row with many walks may have larger bundles
  int64_t cost = 0;     // in model rows, at most
  // See RowGame::Read.
  Eigen::MatrixXd gains;
  Eigen::MatrixXd contrasts;

  void SetBundleSize(int size) {
    bundle_size = size;
    for (DrawnRow& drawn : rows) drawn.bundle_size = size;
  }
  Eigen::RowVectorXd MeanOf(const DrawnRow& drawn) const {
    return gains.middleRows(drawn.first_line, drawn.bundles).colwise().mean();
  }
};

// The first `count` rows of the background's own sample, with a bundle each and tables of zeros.
Round OnFirstRows(const Evaluator& evaluator, int count);

// Sends the round's walks and fills its tables. `games` are those of its rows.
absl::Status Play(Evaluator& evaluator, std::span<RowGame> games, Random& random, Round& round);

// Each feature's gain alone on the first `count` rows, where it must be known.
Round GainsAlone(Evaluator& evaluator, int count);

// The walk pairs through single features that the screening made. Their contrast is half their
// distance from a feature's first and last gain, which like their error needs three that interact.
Round ScreeningWalks(const Evaluator& evaluator, std::span<const ScreenedRow> screening);

}  // namespace ishap::core
