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
  key_ = baseline_.background.KeyAt(row);
}

RowKey MixedRow::ChangeOfFlip(int feature) const {
  const Cell* source = SourceOfFlip(feature);
  RowKey change;
  for (const int column : baseline_.schema.features[feature])
    change = change + KeyOfCell(column, source[column]) - KeyOfCell(column, cells_[column]);
  return change;
}

void MixedRow::Flip(int feature) {
  key_ = key_ + ChangeOfFlip(feature);
  const Cell* source = SourceOfFlip(feature);
  for (const int column : baseline_.schema.features[feature]) cells_[column] = source[column];
  mask_[feature] ^= 1;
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
  std::ranges::copy(on ? instance_ : std::span<const Cell>(original_), cells_.begin());
  key_ = on ? KeyOf(instance_) : baseline_.background.KeyAt(row_);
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

// The cells are only put together for a row that is new.
RowHandle MixedRow::AskPlain(std::span<const int> flipped) {
  RowKey key = key_;
  for (const int feature : flipped) key = key + ChangeOfFlip(feature);
  return evaluator_.Ask(key, cells_, [&](Cell* cells) {
    for (const int feature : flipped) {
      const Cell* source = SourceOfFlip(feature);
      for (const int column : baseline_.schema.features[feature]) cells[column] = source[column];
    }
  });
}

RowHandle MixedRow::Ask() {
  if (baseline_.conditioner == nullptr || evaluator_.failed()) return AskPlain({});
  std::vector<Cell> conditioned(cells_.begin(), cells_.end());
  baseline_.conditioner->Condition(mask_, row_, original_, conditioned);
  return evaluator_.Ask(conditioned);
}

RowHandle MixedRow::AskFlipped(std::span<const int> features) {
  if (baseline_.conditioner == nullptr) return AskPlain(features);
  Flip(features);
  const RowHandle handle = Ask();
  Flip(features);
  return handle;
}

}  // namespace ishap::core
