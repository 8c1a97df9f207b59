#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// The game on one background row. A coalition is worth the model's answer when its features take
// the instance's values. A feature that already has the instance's value cannot change the row, and
// is left out.
//
// A sampled permutation switches the parts on in a random order, and each part's features in a
// random order. A feature's marginal contribution in it is an unbiased estimate of its Owen value.
// The sum over a part is an unbiased estimate of the part's Shapley value (Owen, 1977; Castro,
// Gómez and Tejada, 2009). These four permutations are antithetic, which means that each is uniform
// but their errors tend to cancel:
//   a random order;
//   its reverse, with which it is exact if no three players interact;
//   and both again with their halves swapped, so that who was at an end is now in the middle.
// An antithetic set is the first one, two or four of these, and only its mean is kept. Sets of one
// are independent permutations.
class RowGame {
 public:
  RowGame(Evaluator& evaluator, int row, const Partition& parts);

  // The players whose values come from enumerating all coalitions, and not from sampling.
  enum class Enumerated { kNothing, kParts, kAll };
  // We enumerate if that costs at most twice as many model rows as sampling. At the best number of
  // permutations, the remaining error is worth as much as their rows, and enumerating removes that
  // error.
  Enumerated EnumeratedInsteadOf(int64_t permutations) const;
  // The most new model rows that so many permutations take, or the enumeration that replaces them.
  int64_t Cost(int64_t permutations) const;
  // This many permutations always lead to enumeration. If the game is too large for that, their
  // cost exceeds every budget.
  static constexpr int64_t kEndless = int64_t{1} << 24;
  int steps() const { return steps_; }

  void Ask(int antithetic_sets, int antithetic_size, Random& random);

  // Call this after the evaluator has settled. Both tables have a line for each antithetic set and
  // a column for each feature. The first gets the feature's mean marginal contribution in the set.
  // The second gets half the difference between the means of the set's two halves.
  void Read(Eigen::Ref<Eigen::MatrixXd> contributions,
            Eigen::Ref<Eigen::MatrixXd> half_differences) const;

  // Each feature's marginal contribution when it is the first of its part to join. One permutation
  // shows this for only one feature of each part. That feature's weight is the size of the part,
  // and the others have the weight 0.
  struct FirstContributions {
    Eigen::RowVectorXd contributions;
    Eigen::RowVectorXd weights;
  };
  FirstContributions ReadFirstContributions() const;

 private:
  struct Move {
    int feature;
    RowHandle after;
  };

  int64_t PartPermutationCost(int64_t permutations) const;
  void AskCoalitions(MixedRow& mixed);
  void AskPermutations(MixedRow& mixed, int64_t permutations, Random& random);
  void ReadOwenValues(Eigen::Ref<Eigen::MatrixXd> contributions) const;
  std::vector<double> ShapleyValuesOf(std::span<const RowHandle> coalitions) const;

  Evaluator* evaluator_;
  int row_;
  Partition members_;  // of the parts that play
  int steps_ = 0;      // the features that play
  double all_coalitions_ = 0;

  Enumerated enumerated_ = Enumerated::kNothing;
  int antithetic_size_ = 1;
  std::vector<Move> moves_;            // one after the other
  std::vector<RowHandle> coalitions_;  // by the bit set of parts
  // For each part, the rows of all subsets of its features, within each coalition of the other
  // parts.
  std::vector<std::vector<RowHandle>> inside_;
};

}  // namespace ishap::core
