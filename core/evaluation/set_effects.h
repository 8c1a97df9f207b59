#pragma once

#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// v(S) row by row: what each of some feature sets gains alone on a range of background rows.
class SetEffects {
 public:
  // Asks for the rows; read the values after the evaluator has settled.
  static SetEffects Ask(Evaluator& evaluator, const Partition& sets, int first_row, int end_row);

  double At(int row, int set) const {
    return evaluator_[tickets_[(row - first_row_) * set_count_ + set]] -
           evaluator_.background_value(row);
  }

  // v(S), for a range that starts at row 0 and is `sample`.
  double Mean(int set, const Sample& sample) const;

  // What the sets, if they are a partition, leave unexplained on this row; 0 if noise explains it.
  double Gap(int row) const;

 private:
  SetEffects(const Evaluator& evaluator, size_t set_count, int first_row)
      : evaluator_(evaluator), set_count_(set_count), first_row_(first_row) {}

  const Evaluator& evaluator_;
  size_t set_count_;
  int first_row_;
  std::vector<Ticket> tickets_;
};

}  // namespace ishap::core
