#pragma once

#include <vector>

#include "core/evaluation/set_effects.h"

namespace ishap::core {

// Checks on the first background rows whether the effects of the graph's components add up to the
// prediction. If they do not, an interaction between components was missed. If they do, nothing is
// proven, since interactions can cancel. So the Shapley values never rely on this check.
class AdditivityCheck {
 public:
  // Asks for at most `allowance` model rows. Each feature's effect alone must already be known on
  // the first `rows` background rows. Call the two functions below after the evaluator has settled.
  AdditivityCheck(Evaluator& evaluator, const Partition& components, int rows, int64_t allowance);

  // The rows on which the effects do not add up, the worst first.
  std::vector<int> FailingRows() const;
  // The root mean square of the residuals, divided by that of prediction - f(row).
  double Unexplained() const;

 private:
  const Evaluator& evaluator_;
  int rows_;
  SetEffects alone_;
};

}  // namespace ishap::core
