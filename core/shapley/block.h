#pragma once

#include <span>
#include <vector>

#include "core/base/random.h"
#include "core/evaluation/walk.h"

namespace ishap::core {

// Parts that play one game on a background row. Features that cannot change the row are left out.
struct Block {
  std::vector<int> parts;
  Partition members;  // the features of each
  bool parts_exact = false;
  bool features_exact = false;

  // New rows at most for a walk pair through the parts, or through the features too.
  int64_t WalkCost(bool features) const;
  // New rows at most to make that level exact; huge if it cannot be done.
  int64_t EnumerationCost(bool features) const;
};

// All coalitions of a block's parts, and with `features` each part's subsets beside each of them.
//
// A part's Shapley value is its gain over the coalitions T of the others, each weighted by the
// chance |T|! (p - 1 - |T|)! / p! that just those come before it. A feature's Owen value is the
// same sum over its Shapley values inside the part, given T.
class Enumeration {
 public:
  // The row starts and ends with no feature on.
  static Enumeration Ask(MixedRow& mixed, const Block& block, bool features);

  // After the evaluator has settled. `place` indexes the block's parts.
  double PartValue(const Evaluator& evaluator, int place) const;
  std::vector<double> FeatureValues(const Evaluator& evaluator, int place) const;
  bool has_features() const { return !inside_.empty(); }

 private:
  std::vector<Ticket> coalitions_;  // by the bit set of parts
  // Per part of several features, for each coalition without it in turn: by the bit set of those.
  std::vector<std::vector<Ticket>> inside_;
};

}  // namespace ishap::core
