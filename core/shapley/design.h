#pragma once

#include <optional>
#include <vector>

#include "core/shapley/control_variate.h"

namespace ishap::core {

// A round before it is played. Nothing in it depends on what its walks will show.
struct Design {
  Round round;
  std::vector<RowGame> games;  // of the round's rows
};

// Decides which background rows a round visits, and how many walks each gets.
class Designer {
 public:
  // The arguments must outlive this.
  Designer(Evaluator& evaluator, const Partition& parts, int least_bundle_size)
      : evaluator_(evaluator), parts_(parts), least_bundle_size_(least_bundle_size) {}

  int least_bundle_size() const { return least_bundle_size_; }
  // The least allowance with which Spend visits every background row, and that with which it lists
  // every coalition on each. Neither is given if it is above `limit`.
  std::optional<int64_t> CostToCover(int64_t limit) const;
  std::optional<int64_t> CostToList(int64_t limit) const;

  // On the first `count` rows of the background's own sample.
  Design OneBundleEach(int count) const;

  // Spends up to `allowance` model rows, or else the least that gives an error.
  //
  // Background rows differ more than walks on one row do, so first every row gets a bundle. Where
  // they are too many, they are drawn anew by priority sampling (see Background) until the next
  // does not fit; such a threshold keeps the weights unbiased (Ting, "Adaptive threshold sampling",
  // 2022). Where all fit twice, walks come in pairs. Some rows are always left for
  // second bundles, since only those show the walks' own error.
  Design Spend(int64_t allowance, const ControlVariate& control, Random& random) const;

 private:
  std::optional<int64_t> CostOnAllRows(int64_t walks, int64_t limit) const;
  int64_t WithRepeats(int64_t cost) const;
  int64_t MostBundles() const;
  Design DrawRows(int64_t allowance, Random& random) const;
  void AddBundles(int64_t allowance, const ControlVariate& control, Design& design) const;

  Evaluator& evaluator_;
  const Partition& parts_;
  int least_bundle_size_;
};

}  // namespace ishap::core
