#include "core/evaluation/mixed_row.h"

#include <algorithm>

namespace ishap::core {

MixedRow::MixedRow(Evaluator& evaluator, int row)
    : evaluator_(evaluator),
      baseline_(evaluator.baseline()),
      instance_(evaluator.instance()),
      row_(row),
      mask_(evaluator.feature_count()),
      original_(instance_.size()) {
  baseline_.background.Read(row, original_);
  cells_ = original_;
}

void MixedRow::Flip(int feature) {
  mask_[feature] ^= 1;
  const Cell* source = IsOn(feature) ? instance_.data() : original_.data();
  for (const int column : baseline_.schema.features[feature]) cells_[column] = source[column];
}

void MixedRow::Flip(std::span<const int> features) {
  for (const int feature : features) Flip(feature);
}

void MixedRow::Set(const Mask& mask) {
  for (int feature = 0; feature < std::ssize(mask_); ++feature) {
    if (mask[feature] != mask_[feature]) Flip(feature);
  }
}

void MixedRow::SetAll(bool on) {
  std::ranges::fill(mask_, static_cast<uint8_t>(on));
  std::ranges::copy(on ? instance_ : original_, cells_.begin());
}

bool MixedRow::Matters(int feature) const {
  // Under conditioning, holding a feature still moves the others even if its value stays.
  return baseline_.conditioner != nullptr ||
         std::ranges::any_of(baseline_.schema.features[feature],
                             [&](int column) { return original_[column] != instance_[column]; });
}

bool MixedRow::Matters(std::span<const int> features) const {
  return std::ranges::any_of(features, [&](int feature) { return Matters(feature); });
}

Ticket MixedRow::Ask() {
  if (baseline_.conditioner == nullptr || evaluator_.failed()) return evaluator_.Ask(cells_);
  std::vector<Cell> conditioned = cells_;
  baseline_.conditioner->Condition(mask_, row_, original_, conditioned);
  return evaluator_.Ask(conditioned);
}

Ticket MixedRow::AskFlipped(std::span<const int> features) {
  Flip(features);
  const Ticket ticket = Ask();
  Flip(features);
  return ticket;
}

}  // namespace ishap::core
