#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "core/interactions/screening.h"
#include "core/shapley/row_game.h"

namespace ishap::core {

// A sampled background row, and the antithetic sets of permutations that it gets. RowGame defines
// those sets.
struct DrawnRow {
  int row = 0;
  double weight = 0;  // The row's own weight, divided by its inclusion probability.
  // The probability with which the row was sampled.
  double inclusion_probability = 1;
  int antithetic_sets = 1;
  int antithetic_size = 1;
  RowGame::Enumerated enumerated = RowGame::Enumerated::kNothing;
  int first_line = 0;  // The line of the round's tables at which this row's sets begin.

  int64_t permutations() const { return int64_t{antithetic_sets} * antithetic_size; }
};

// The permutations of one round trip, and what they showed.
struct Round {
  std::vector<DrawnRow> rows;
  int antithetic_size = 1;  // A row with many permutations may have larger sets than this.
  int64_t cost = 0;         // The most model rows that the round takes.
  // See RowGame::Read.
  Eigen::MatrixXd contributions;
  Eigen::MatrixXd half_differences;

  void SetAntitheticSize(int size) {
    antithetic_size = size;
    for (DrawnRow& drawn : rows) drawn.antithetic_size = size;
  }
  Eigen::RowVectorXd MeanOf(const DrawnRow& drawn) const {
    return contributions.middleRows(drawn.first_line, drawn.antithetic_sets).colwise().mean();
  }
};

// Makes a round of the first `count` background rows, with one antithetic set each and tables of
// zeros.
Round OnFirstRows(const Evaluator& evaluator, int count);

// Sends the round's permutations and fills its tables. `games` are those of its rows.
absl::Status Play(Evaluator& evaluator, std::span<RowGame> games, Random& random, Round& round);

// Makes a round that holds each feature's effect alone on the first `count` rows. Those effects
// must be known.
Round EffectsAlone(Evaluator& evaluator, int count);

// Makes a round of the screening's permutations and their reverses. In place of a half-difference,
// it takes half the distance between the pair's mean and the mean of joining first and joining
// last. Like the pair's error, that distance is 0 unless three features interact.
Round ScreeningPermutations(const Evaluator& evaluator, std::span<const ScreenedRow> screening);

}  // namespace ishap::core
