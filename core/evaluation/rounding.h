#pragma once

#include <span>

namespace ishap::core {

// How answers that came as decimal text were rounded, as far as a sample of them shows.
struct Rounding {
  double step = 0;  // to so many decimals: 0.01 for two
  int digits = 0;   // or to so many digits, which a sample cannot tell from that

  // The distance between neighbouring answers near this one; 0 if they are not rounded.
  double StepNear(double answer) const;
};

Rounding FindRounding(std::span<const double> answers);

}  // namespace ishap::core
