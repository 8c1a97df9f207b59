#pragma once

#include <vector>

#include "core/shapley/design.h"

namespace ishap::core {

// Measures each group's effect as a whole, and the sum of its features' effects one by one. The
// difference shows why the features are a group, so it should be as precise as the group's value.
// Both are exact once they have been measured on every background row.
class GroupEffects {
 public:
  // Each feature must be known alone on the first `known_rows` background rows, and each part must
  // have been asked for on those. The evaluator must outlive this.
  GroupEffects(Evaluator& evaluator, const Grouping& grouping, int known_rows);

  // Decides on how many background rows each group is measured, so that its effects are about as
  // precise as its value. `expected` has the parts with their expected errors, the largest part
  // first. Returns the model rows that this takes, which are at most `most_rows`.
  int64_t Plan(std::span<const Part> expected, int64_t most_rows);
  // Asks for the planned rows.
  void Ask();
  // Replaces the groups' effects with better ones, after the round `played`.
  void Improve(const Design& played, std::vector<Part>& parts) const;

 private:
  struct Group {
    FeatureSet features;
    // Each feature, and then the whole group unless it interacts with no other part.
    Partition sets;
    int rows = 0;  // The number of background rows on which the sets are known.
    int planned_rows = 0;
  };
  struct Mean {
    double value = 0;
    double variance = 0;
  };

  // The group's effect together, and the sum of its features' effects.
  std::pair<Mean, Mean> Measure(const Group& group) const;
  // Estimates that sum for each group from the permutations of a round. No two parts may interact.
  std::vector<Mean> ReadPermutations(const Design& played) const;
  int RowsFor(const Group& group, double std_error) const;
  // Cuts the groups' new rows in proportion until they fit, and returns the model rows they take.
  static int64_t ShrinkPlans(std::span<Group* const> groups, int64_t most_rows);

  Evaluator& evaluator_;
  ControlVariate control_;  // It predicts each feature's effect alone.
  std::vector<Group> groups_;
  int known_rows_;
  bool are_separate_;
};

}  // namespace ishap::core
