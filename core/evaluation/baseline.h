#pragma once

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "core/background/background.h"
#include "core/background/conditioner.h"
#include "core/control.h"
#include "core/evaluation/plan.h"
#include "core/model.h"
#include "core/options.h"

namespace ishap::core {

// All that the instances of one request share: the background and the model's answers to it.
// Read-only once made, so any number of threads may explain against it.
struct Baseline {
  Schema schema;
  Options options;
  Background background;
  Plan plan;
  std::unique_ptr<const Conditioner> conditioner;  // set for the observational value function
  Predictions predictions;                         // of the background, in its order
  Usage usage;
  Pace pace;  // The first measurement of the model's speed.
};

// Checks the options and the budget before it spends a row. `rows` must outlive the result.
absl::StatusOr<Baseline> MakeBaseline(const Schema& schema, const RowSource& rows,
                                      std::span<const double> weights, const Options& options,
                                      Model& model, const Control& control, Observer& observer);

// Returns a baseline with the same background and other players, each of which is a set of columns.
// It sends no rows to the model, and its explanations do not search for groups. It does not support
// the observational value function.
absl::StatusOr<Baseline> WithPlayers(const Baseline& baseline, Partition players,
                                     std::optional<Ranking> ranking, int padding);

// Counts rows that the caller will send the model itself. Fails, and changes nothing, if the budget
// has no room for them.
absl::Status SpendOutside(Baseline& baseline, int rows);

// Asks the model, and checks that the answer has `width` numbers per row (any number if 0).
absl::StatusOr<Predictions> PredictChecked(Model& model, const Batch& batch, int width,
                                           const Control& control);

}  // namespace ishap::core
