#pragma once

#include "core/base/random.h"
#include "core/surrogate/fit.h"

namespace ishap::core {

// Draws mixed rows at random, and never one that the evaluator has asked for.
class RowDrawer {
 public:
  // The arguments must outlive the drawer.
  RowDrawer(Evaluator& evaluator, const RowSpace& space);

  // Draws `count` different rows, or fewer if few are left. Up to `unions` of them are drawn so
  // that each of `parts` is either shown whole or hidden whole.
  MixedRows Draw(int count, const Partition& parts, int unions);

 private:
  int NextBackgroundRow();
  void DrawUnions(const Partition& parts, int count, MixedRows& rows, RowMap<bool>& drawn);

  Evaluator& evaluator_;
  const RowSpace& space_;
  Random random_;
  double place_;  // in the background's cumulative weights
};

// The `count` candidates whose answers will lower the summed variance of the parts' values and the
// features' contributions most. They are chosen one by one, each given those before it.
absl::StatusOr<MixedRows> ChooseRows(const Fit& fit, const Partition& parts,
                                     const MixedRows& candidates, int count,
                                     const Evaluator& evaluator);

}  // namespace ishap::core
