#pragma once

#include <algorithm>
#include <cmath>

#include "core/evaluation/grid.h"
#include "core/evaluation/output_scale.h"
#include "core/tuning.h"

namespace ishap::core {

// The most that floating-point error, rounding and output noise can move one answer:
//   precision * size + step / 2 + margin * output_noise.
//
// The search for interactions treats a smaller difference as 0, so that an additive pair is found
// to be exactly additive. Shapley values never use the noise floor. It assumes that all rows have
// the same output noise.
class NoiseFloor {
 public:
  NoiseFloor() = default;
  // `output_noise` is in the scale's unit. If `rounded` is false, a step of the grid counts as a
  // real change.
  NoiseFloor(const OutputScale& scale, const Grid& grid, double output_noise, bool rounded)
      : scale_(scale),
        grid_(grid),
        single_(grid.IsSinglePrecision()),
        output_noise_(output_noise),
        rounded_(rounded) {}

  double At(double value) const {
    // Floating-point error follows the largest outputs, which are about 1 in our unit, because
    // small outputs come from cancellation. The logit magnifies that error near a probability of 1.
    double size = std::max(1.0, std::abs(value));
    if (scale_.link() == Link::kLogit)
      size += (1 + std::exp(value * scale_.unit())) / (4 * scale_.unit());
    // Just under half a step, since four roundings never add up to two whole steps.
    return (single_ ? Tuning::kSinglePrecision : Tuning::kDoublePrecision) * size +
           (rounded_ ? 0.49 * Step(value) : 0) + Tuning::kNoiseMargin * output_noise_;
  }
  // The standard deviation of the answers to one row.
  double output_noise() const { return output_noise_; }
  // The step between neighbouring answers near this value; 0 unless they are rounded.
  double Step(double value) const;

 private:
  OutputScale scale_;
  Grid grid_;
  bool single_ = false;
  double output_noise_ = 0;
  bool rounded_ = false;
};

}  // namespace ishap::core
