#pragma once

#include "core/evaluation/output_scale.h"
#include "core/evaluation/rounding.h"
#include "core/model.h"

namespace ishap::core {

// How far rounding and jitter can move a value:  precision * size + step / 2 + margin * jitter.
//
// A difference within it counts as 0, which is what lets an additive pair test as exactly additive.
// It assumes that jitter is the same for all rows. For a deterministic model only rounding is left.
class NoiseFloor {
 public:
  NoiseFloor() = default;
  // `background` holds the model's answers, and `jitter` is in the scale's unit.
  NoiseFloor(const Predictions& background, const OutputScale& scale, double jitter, double margin);

  double At(double value) const;
  // The standard deviation of the answers to one row.
  double jitter() const { return jitter_; }

  // The step between two neighbouring answers of a model that rounds them, near this value.
  double Step(double value) const;

 private:
  OutputScale scale_;
  Rounding rounding_;
  double precision_ = 0;
  double jitter_ = 0;
  double margin_ = 0;
};

}  // namespace ishap::core
