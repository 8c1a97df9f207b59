#pragma once

#include <algorithm>
#include <cmath>

#include "core/evaluation/grid.h"
#include "core/evaluation/output_scale.h"
#include "core/tuning.h"

namespace ishap::core {

// How far arithmetic, rounding and jitter can move one answer:
//   precision * size + step / 2 + margin * jitter.
//
// The search for interactions counts a difference within it as 0, which lets an additive pair test
// as exactly additive. The values never use it. It assumes the same jitter for all rows.
class NoiseFloor {
 public:
  NoiseFloor() = default;
  // `jitter` is in the scale's unit. Without `rounded`, the grid's steps count as real.
  NoiseFloor(const OutputScale& scale, const Grid& grid, double jitter, bool rounded)
      : scale_(scale),
        grid_(grid),
        single_(grid.IsSinglePrecision()),
        jitter_(jitter),
        rounded_(rounded) {}

  double At(double value) const {
    // Arithmetic errs with the largest outputs (about 1 in our unit): small ones come from
    // cancellation. Near a probability of 1 the logit magnifies that.
    double size = std::max(1.0, std::abs(value));
    if (scale_.link() == Link::kLogit)
      size += (1 + std::exp(value * scale_.unit())) / (4 * scale_.unit());
    // Just under half a step, since four roundings never add up to two whole steps.
    return (single_ ? Tuning::kSinglePrecision : Tuning::kDoublePrecision) * size +
           (rounded_ ? 0.49 * Step(value) : 0) + Tuning::kJitterMargin * jitter_;
  }
  // The standard deviation of the answers to one row.
  double jitter() const { return jitter_; }
  // The step between neighbouring answers near this value; 0 unless they are rounded.
  double Step(double value) const;

 private:
  OutputScale scale_;
  Grid grid_;
  bool single_ = false;
  double jitter_ = 0;
  bool rounded_ = false;
};

}  // namespace ishap::core
