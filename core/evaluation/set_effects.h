#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// For several feature sets S, the change of the output when only S takes the instance's values. It
// is measured on each of the first background rows, and its mean is v(S).
class SetEffects {
 public:
  // Asks for the rows; read the values after the evaluator has settled.
  static SetEffects Ask(Evaluator& evaluator, const Partition& sets, int rows);

  double At(int row, int set) const {
    return evaluator_[handles_[row * set_count_ + set]] - evaluator_.background_value(row);
  }

  // Estimates v(S). `sample` must consist of the measured rows.
  double Mean(int set, const Sample& sample) const;

  // If the sets are a partition, this is the part of prediction - f(row) that their effects do not
  // explain. It is 0 if that is within the noise floor.
  double Residual(int row) const;

 private:
  SetEffects(const Evaluator& evaluator, size_t set_count)
      : evaluator_(evaluator), set_count_(set_count) {}

  const Evaluator& evaluator_;
  size_t set_count_;
  std::vector<RowHandle> handles_;
};

}  // namespace ishap::core
