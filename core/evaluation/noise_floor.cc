#include "core/evaluation/noise_floor.h"

#include <algorithm>
#include <cmath>

#include "core/tuning.h"

namespace ishap::core {

double NoiseFloor::At(double value) const {
  // Arithmetic errs with the largest outputs (about 1 in our unit): small ones come from
  // cancellation. Near a probability of 1 the logit magnifies that.
  double size = std::max(1.0, std::abs(value));
  if (scale_.link() == Link::kLogit)
    size += (1 + std::exp(value * scale_.unit())) / (4 * scale_.unit());
  // Just under half a step, since four roundings never add up to two whole steps.
  return (single_ ? Tuning::kSinglePrecision : Tuning::kDoublePrecision) * size +
         0.49 * Step(value) + Tuning::kJitterMargin * jitter_;
}

double NoiseFloor::Step(double value) const {
  if (!rounded_) return 0;
  const double output = value * scale_.unit();
  if (scale_.link() != Link::kLogit) return grid_.StepNear(output) / scale_.unit();
  const double probability = 1 / (1 + std::exp(-output));
  const double step = grid_.StepNear(probability);
  return step / std::max(step, probability * (1 - probability)) / scale_.unit();
}

}  // namespace ishap::core
