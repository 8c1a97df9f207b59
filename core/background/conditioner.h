#pragma once

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "core/background/background.h"
#include "core/table.h"

namespace ishap::core {

// Turns a background row into a draw from P(X | X_S = x_S), for the observational value function.
//
// Numbers are mapped to normal scores and categories to indicators, and these are assumed to depend
// on each other linearly (a Gaussian copula). The features outside S are shifted by the amount that
// the difference between instance and row on S predicts (Matheron's rule). They are then mapped
// back to values that occur in the background.
//
// If S is empty, the row does not change. The result depends only on the row and the mask, so two
// masks on the same row can be compared without extra noise.
class Conditioner {
 public:
  static absl::StatusOr<std::unique_ptr<const Conditioner>> Fit(const Schema& schema,
                                                                const Background& background,
                                                                const Options& options);
  virtual ~Conditioner() = default;

  // Whether the rows depend on the seed. Categories are drawn, and a large background is sampled.
  virtual bool is_random() const = 0;

  // `original` holds the cells of background row number `row`. On entry, `cells` has the instance's
  // values where `mask` is set and the original values elsewhere. This function replaces those
  // original values. It is safe to call from several threads.
  virtual void Condition(std::span<const uint8_t> mask, int row, std::span<const Cell> original,
                         std::span<Cell> cells) const = 0;
};

}  // namespace ishap::core
