#pragma once

#include "server/engine/preparation/prepared_model.h"
#include "server/engine/reporter.h"
#include "server/tables/digest.h"

namespace ishap::engine {

// What all steps of one request share.
struct RunContext {
  const Job& job;
  model::Session& session;
  Events& events;
  const core::Control& control;  // of the request as a whole
  const tables::Fingerprint& background;

  Reporter ReporterOf(const split::Masker& masker, int instance) const {
    return {events, session.caller.telemetry(), instance, masker.features()};
  }
};

// One instance, ready for the method.
struct Prepared {
  const split::Masker& masker;
  PreparedModel& model;
  core::Usage earlier;  // The calls and round trips that were made before `model` existed.
  int check_rows = 0;   // that checking the model took from the budget
  // Adds to the result what is known of the model's output, and the warnings about it.
  std::function<absl::Status(const core::Explanation&, v1::Explanation&)> describe;
};

// Does all that one kind of model needs before an instance can be explained. Safe to share between
// threads.
class Preparer {
 public:
  virtual ~Preparer() = default;

  // Prepares the instance and calls `explain`. What is prepared lives only during that call.
  using Explainer = absl::FunctionRef<absl::Status(const Prepared&)>;
  virtual absl::Status Prepare(int instance, const core::Control& control, Explainer explain) = 0;
};

// For a model that predicts from rows. It negotiates how to call the model, and checks the model.
absl::StatusOr<std::unique_ptr<Preparer>> PreparePredictions(const RunContext& run);
// For a language model, whose output is the log-probability of each instance's answer.
absl::StatusOr<std::unique_ptr<Preparer>> PrepareAnswers(const RunContext& run);

// Lets the masker split the features that matter most in a rough explanation, if its features are
// coarse. The rows of that explanation are counted in `options`, and its calls in `earlier`.
using ModelMaker =
    absl::FunctionRef<absl::StatusOr<std::unique_ptr<PreparedModel>>(const core::Options&)>;
absl::Status RefineFeatures(split::Masker& masker, ModelMaker make_model,
                            const core::Control& control, core::Options& options,
                            core::Usage& earlier);

}  // namespace ishap::engine
