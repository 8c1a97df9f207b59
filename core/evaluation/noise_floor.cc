#include "core/evaluation/noise_floor.h"

#include <cmath>

namespace ishap::core {
namespace {

// The stated precision, or single precision where doubles evidently carry widened floats.
double EffectivePrecision(const Predictions& predictions) {
  // Round numbers fit a float too, so ask for fractions that use all of a float's digits.
  int full_length = 0;
  for (const double value : predictions.values) {
    if (!(std::abs(value) < 1e38) || static_cast<float>(value) != value) {
      return predictions.precision;
    }
    const bool uses_last_digits = (std::bit_cast<uint32_t>(static_cast<float>(value)) & 7) != 0;
    full_length += static_cast<int>(uses_last_digits && value * 16 != std::floor(value * 16));
  }
  return full_length >= 3 ? std::max(predictions.precision, kSinglePrecision)
                          : predictions.precision;
}

}  // namespace

NoiseFloor::NoiseFloor(const Predictions& background, const OutputScale& scale, double jitter,
                       double margin)
    : scale_(scale),
      rounding_(background.decimal ? FindRounding(background.values) : Rounding()),
      precision_(EffectivePrecision(background)),
      jitter_(jitter),
      margin_(margin) {}

double NoiseFloor::At(double value) const {
  // Rounding follows the largest outputs (about 1 in our unit): small ones come from cancellation.
  double size = std::max(1.0, std::abs(value));
  // Near a probability of 1 the logit magnifies rounding.
  if (scale_.link() == Link::kLogit)
    size += (1 + std::exp(value * scale_.unit())) / (4 * scale_.unit());
  return precision_ * size + Step(value) / 2 + margin_ * jitter_;
}

double NoiseFloor::Step(double value) const {
  if (rounding_.step == 0) return 0;
  const double output = value * scale_.unit();
  if (scale_.link() != Link::kLogit) return rounding_.StepNear(output) / scale_.unit();
  const double probability = 1 / (1 + std::exp(-output));
  const double step = rounding_.StepNear(probability);
  return step / std::max(step, probability * (1 - probability)) / scale_.unit();
}

}  // namespace ishap::core
