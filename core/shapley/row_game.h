#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// The game on one background row: a set of features is worth the model's answer when they take the
// instance's values. A feature that equals the instance's cannot change the row, and does not play.
//
// A walk switches the parts on in a random order, and each part's features in a random order. A
// feature's gain in it is an unbiased estimate of its Owen value, and the gains of a part add up
// to one of its Shapley value (Owen, 1977; Castro, Gómez and Tejada, 2009). Four walks in
// a row err in opposite ways, though each order alone stays uniform:
//   a random order;
//   its reverse, with which it is exact if no three players interact;
//   and both again with their halves swapped, so that who was at an end is now in the middle.
// A bundle is one, two or four such walks, of which only the mean is kept. Bundles of one are all
// independent orders.
class RowGame {
 public:
  RowGame(Evaluator& evaluator, int row, const Partition& parts);

  // What is computed from all of its coalitions instead of being walked.
  enum class Listed { kNothing, kParts, kAll };
  // At the best number of walks, the error that is left costs as much as the walks do. So listing
  // is the better buy wherever it takes at most twice their rows.
  Listed ListedInsteadOf(int64_t walks) const;
  // New rows at most, for so many walks or what is listed instead.
  int64_t Cost(int64_t walks) const;
  // So many walks make a game be listed whole. If it is too large for that, no budget has its cost.
  static constexpr int64_t kEndless = int64_t{1} << 24;
  int steps() const { return steps_; }

  void Ask(int bundles, int bundle_size, Random& random);

  // After the evaluator has settled. Both have a line per bundle and a column per feature: its mean
  // gain in the bundle, and half the difference between the two halves of the bundle.
  void Read(Eigen::Ref<Eigen::MatrixXd> gains, Eigen::Ref<Eigen::MatrixXd> contrasts) const;

  // Each feature's gain as the first of its part to be switched on. A permutation shows that of one
  // feature for each part, which then stands for them all: its weight is their number, and theirs
  // 0.
  struct FirstGains {
    Eigen::RowVectorXd gains;
    Eigen::RowVectorXd weights;
  };
  FirstGains ReadFirstGains() const;

 private:
  struct Move {
    int feature;
    Ticket after;
  };

  int64_t PartWalkCost(int64_t walks) const;
  void AskCoalitions(MixedRow& mixed);
  void AskWalks(MixedRow& mixed, int64_t walks, Random& random);
  void ReadOwenValues(Eigen::Ref<Eigen::MatrixXd> gains) const;
  std::vector<double> ShapleyValuesOf(std::span<const Ticket> coalitions) const;

  Evaluator* evaluator_;
  int row_;
  Partition members_;  // of the parts that play
  int steps_ = 0;      // the features that play
  double all_coalitions_ = 0;

  Listed listed_ = Listed::kNothing;
  int bundle_size_ = 1;
  std::vector<Move> walks_;         // one after the other
  std::vector<Ticket> coalitions_;  // by the bit set of parts
  // Per part, for each coalition of the others in turn: by the bit set of its own features.
  std::vector<std::vector<Ticket>> inside_;
};

}  // namespace ishap::core
