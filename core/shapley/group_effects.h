#pragma once

#include <vector>

#include "core/shapley/design.h"

namespace ishap::core {

// Measures what the groups that a reader will see do alone, and what their features do one by one.
// Those figures show why a group is a group, so they should be as precise as its value. They are
// exact once they have been measured on every background row.
class GroupEffects {
 public:
  // Each feature must be known alone on the first `known_rows` background rows, and each part must
  // have been asked for on those. The evaluator must outlive this.
  GroupEffects(Evaluator& evaluator, const Grouping& grouping, int known_rows);

  // Decides on how many background rows each group is measured, so that its effects are about as
  // precise as `expected` says that its value will be. Those parts come with the largest first.
  // Returns the model rows that this takes, which are at most `most_rows`.
  int64_t Plan(std::span<const Part> expected, int64_t most_rows);
  // Asks for the planned rows.
  void Ask();
  // Replaces the groups' effects with better ones, after the round `played`.
  void Improve(const Design& played, std::vector<Part>& parts) const;

 private:
  struct Group {
    FeatureSet features;
    Partition sets;  // each feature, and then the group unless it is known to stand apart
    int rows = 0;    // the first background rows, on which it is known
    int planned_rows = 0;
  };
  struct Mean {
    double value = 0;
    double variance = 0;
  };

  // The group's effect together, and the sum of its features' effects.
  std::pair<Mean, Mean> Measure(const Group& group) const;
  // The same sum for each group, if all stand apart, from the permutations of a round.
  std::vector<Mean> ReadPermutations(const Design& played) const;
  int RowsFor(const Group& group, double std_error) const;
  // Cuts the groups' new rows in proportion until they fit, and returns the model rows they take.
  static int64_t ShrinkPlans(std::span<Group* const> groups, int64_t most_rows);

  Evaluator& evaluator_;
  ControlVariate control_;  // of the features' gains alone
  std::vector<Group> groups_;
  int known_rows_;
  bool are_separate_;
};

}  // namespace ishap::core
