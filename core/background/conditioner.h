#pragma once

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "core/background/background.h"
#include "core/table.h"

namespace ishap::core {

// Turns a background row into a draw from P(X | X_S = x_S), for the observational value function.
//
// Numbers are mapped to normal scores and categories to indicators, which are taken to depend on
// each other linearly (a Gaussian copula). The row's free features are shifted by what the
// difference between instance and row on S predicts for them (Matheron's rule), and mapped back to
// values that occur in the background. With nothing fixed a row stays itself, and the result
// depends on row and mask alone, so paired differences stay paired.
class Conditioner {
 public:
  static absl::StatusOr<std::unique_ptr<const Conditioner>> Fit(const Schema& schema,
                                                                const Background& background,
                                                                const Options& options);
  virtual ~Conditioner() = default;

  // Whether the rows depend on the seed. Categories are drawn, and a large background is sampled.
  virtual bool is_random() const = 0;

  // `cells` holds the instance's values where `mask` is set and those of `original`, background
  // row number `row`, elsewhere. Rewrites the latter. Safe to call from several threads.
  virtual void Condition(std::span<const uint8_t> mask, int row, std::span<const Cell> original,
                         std::span<Cell> cells) const = 0;
};

}  // namespace ishap::core
