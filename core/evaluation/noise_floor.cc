#include "core/evaluation/noise_floor.h"

#include <algorithm>
#include <cmath>

namespace ishap::core {

double NoiseFloor::Step(double value) const {
  if (!rounded_) return 0;
  const double output = value * scale_.unit();
  if (scale_.link() != Link::kLogit) return grid_.StepNear(output) / scale_.unit();
  const double probability = 1 / (1 + std::exp(-output));
  const double step = grid_.StepNear(probability);
  return step / std::max(step, probability * (1 - probability)) / scale_.unit();
}

}  // namespace ishap::core
