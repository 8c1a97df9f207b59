#pragma once

#include <span>

#include "core/evaluation/evaluator.h"

namespace ishap::core {

// When the values are precise enough, and how many rows the next round should take if not.
class StoppingRule {
 public:
  // For values that start now.
  explicit StoppingRule(const Evaluator& evaluator);

  // The spent rows at which the values end.
  int64_t limit() const { return limit_; }

  // Adds the plan's reserve to the limit if the values are rough, with so many parts in a
  // component.
  void Reconsider(std::span<const Part> parts, size_t interacting_parts);
  // Whether no error is above the goal's share of the largest value.
  bool IsPrecise(std::span<const Part> parts) const;
  // Errors fall with the square root of the rows, of which these values took `used`.
  int64_t RowsWanted(std::span<const Part> parts, int64_t used) const;
  // After the round of that number, from 0, with `rest` rows left.
  bool IsWorthAnotherRound(int round, int64_t used, int64_t rest) const;

 private:
  const Options& options_;
  const ShapleyTuning& tuning_;
  double goal_;
  double contribution_slack_;
  int64_t limit_with_reserve_ = 0;
  int64_t limit_;
};

}  // namespace ishap::core
