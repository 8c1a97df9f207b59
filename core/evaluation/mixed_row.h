#pragma once

#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "core/evaluation/evaluator.h"

namespace ishap::core {

using Mask = std::vector<uint8_t>;  // per feature: 1 takes the instance's value

// A mix of the instance and one background row, changed feature by feature.
class MixedRow {
 public:
  // Starts as the background row itself.
  MixedRow(Evaluator& evaluator, int row);

  void Flip(int feature);
  void Flip(std::span<const int> features);
  void Set(const Mask& mask);
  void SetAll(bool on);
  bool IsOn(int feature) const { return mask_[feature] != 0; }
  // False if flipping the feature cannot change the row.
  bool Matters(int feature) const;
  bool Matters(std::span<const int> features) const;

  // Without conditioning, which changes the cells as they are asked for.
  RowKey Key() const { return key_; }

  RowHandle Ask();
  RowHandle AskFlipped(int feature) { return AskFlipped({&feature, 1}); }
  // No feature may be listed twice.
  RowHandle AskFlipped(std::span<const int> features);

 private:
  // Usual tables need no allocation.
  template <typename Item>
  using Short = absl::InlinedVector<Item, 32>;

  const Cell* SourceOfFlip(int feature) const {
    return IsOn(feature) ? original_.data() : instance_.data();
  }
  RowKey ChangeOfFlip(int feature) const;
  RowHandle AskPlain(std::span<const int> flipped);

  Evaluator& evaluator_;
  const Baseline& baseline_;
  std::span<const Cell> instance_;
  int row_;
  Short<uint8_t> mask_;
  Short<Cell> original_;
  Short<Cell> cells_;
  RowKey key_;
};

}  // namespace ishap::core
