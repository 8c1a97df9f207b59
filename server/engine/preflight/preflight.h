#pragma once

#include "server/engine/preflight/chooser.h"
#include "server/model/session.h"

// The one check that every model passes before it is explained, on every transport: which number of
// its reply is meant, and whether rows affect each other. It takes one round trip.
namespace ishap::engine {

class PreflightMemory;

struct Findings {
  Chosen chosen;
  int rows = 0;  // that the model answered, now or for an earlier request
};

struct PreflightRequest {
  const core::Schema& schema;
  const core::RowSource& background;
  std::span<const double> weights;
  std::span<const core::Cell> instance;  // may be empty
  const v1::Options& options;
  bool is_tight = false;  // the row budget has no room for the usual sample
  // Set for a named model, unless the rows are stand-ins, which do not say what they stand for.
  PreflightMemory* memory = nullptr;
  const model::Composer* composer = nullptr;
};

// For a session that is bound. Afterwards its model gives the chosen reading.
absl::StatusOr<Findings> RunPreflight(const PreflightRequest& request, model::Session& session);

}  // namespace ishap::engine
