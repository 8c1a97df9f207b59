#pragma once

#include <span>
#include <vector>

#include "core/evaluation/set_effects.h"
#include "core/evaluation/walk.h"

namespace ishap::core {

// The Shapley values of the parts on one background row. The explanation's values are their
// weighted mean over rows, so each row can take its own way: exact where that is cheap, else walks.
//
// Where the components' effects add up on this row, each is a game of its own, and a part that is
// a whole component needs no further rows. Where they do not, all parts play together, so a missed
// interaction never biases a value.
class RowShapley {
 public:
  // `members` lists the parts of each component, and `alone` has the components' values.
  RowShapley(Evaluator& evaluator, int row, const Partition& parts, const Partition& members,
             const SetEffects& alone);

  // New rows at most for one more walk pair in each block that is not solved exactly.
  int64_t WalkCost() const;
  // Asks for all coalitions of the blocks where that takes no more rows than `walks` walk pairs.
  void Enumerate(MixedRow& mixed, int64_t walks);
  // Asks for one walk pair in each remaining block, with the parts ordered by `keys`.
  void Walk(MixedRow& mixed, std::span<const float> keys);
  // Takes in the answers once the evaluator has settled.
  void Collect();

  bool exact() const { return blocks_.empty(); }
  int walks() const { return walks_; }
  double Value(int part) const { return estimates_[part].mean; }
  // The sum of squared deviations among the part's walk pairs.
  double Scatter(int part) const { return estimates_[part].scatter; }
  // The mean squared difference between forward and reverse steps. Where it is large, walk pairs
  // scatter too, and it is known after one of them.
  double AntitheticGap(int part) const { return estimates_[part].antithetic_gap; }

 private:
  struct Estimate {
    double mean = 0;
    double scatter = 0;
    double antithetic_gap = 0;
  };
  struct Enumeration {
    std::vector<int> block;
    std::vector<Ticket> coalitions;  // by bit set
  };

  void Solve(const Enumeration& enumeration);

  const Evaluator& evaluator_;
  const Partition& parts_;
  Partition blocks_;  // parts that play together and are not solved yet
  std::vector<Estimate> estimates_;
  int walks_ = 0;
  std::vector<Enumeration> pending_enumerations_;
  std::vector<std::vector<WalkPair>> pending_walks_;
};

}  // namespace ishap::core
