#pragma once

#include <vector>

#include "core/evaluation/set_effects.h"

namespace ishap::core {

// Whether the effects of some components add up to the prediction, on the first background rows.
// Where they do not, an interaction between them was missed. The reverse does not hold, since
// interactions can cancel, so the values never rely on this.
class AdditivityCheck {
 public:
  // Asks for at most `allowance` model rows. Single features must be known alone on `rows` rows.
  AdditivityCheck(Evaluator& evaluator, const Partition& components, int rows, int64_t allowance);

  // Both are for after the evaluator has settled.
  // The rows on which they do not add up, the worst first.
  std::vector<int> FailingRows() const;
  // The root mean square of what they leave, over that of prediction - f(row).
  double Unexplained() const;

 private:
  const Evaluator& evaluator_;
  int rows_;
  SetEffects alone_;
};

}  // namespace ishap::core
