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
    : scale_(scale), precision_(EffectivePrecision(background)), jitter_(jitter), margin_(margin) {}

double NoiseFloor::At(double value) const {
  // Rounding follows the largest outputs (about 1 in our unit): small ones come from cancellation.
  double size = std::max(1.0, std::abs(value));
  // Near a probability of 1 the logit magnifies rounding.
  if (scale_.link() == Link::kLogit)
    size += (1 + std::exp(value * scale_.unit())) / (4 * scale_.unit());
  return precision_ * size + margin_ * jitter_;
}

}  // namespace ishap::core
