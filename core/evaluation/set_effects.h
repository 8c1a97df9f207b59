#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// v(S) row by row: what each of some feature sets gains alone on the first background rows.
class SetEffects {
 public:
  // Asks for the rows; read the values after the evaluator has settled.
  static SetEffects Ask(Evaluator& evaluator, const Partition& sets, int rows);

  double At(int row, int set) const {
    return evaluator_[tickets_[row * set_count_ + set]] - evaluator_.background_value(row);
  }

  // v(S), if those rows are `sample`.
  double Mean(int set, const Sample& sample) const;

  // What the sets, if they are a partition, leave unexplained on this row; 0 if noise explains it.
  double Gap(int row) const;

 private:
  SetEffects(const Evaluator& evaluator, size_t set_count)
      : evaluator_(evaluator), set_count_(set_count) {}

  const Evaluator& evaluator_;
  size_t set_count_;
  std::vector<Ticket> tickets_;
};

}  // namespace ishap::core
