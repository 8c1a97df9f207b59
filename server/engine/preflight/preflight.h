#pragma once

#include "server/engine/preflight/chooser.h"
#include "server/model/session.h"

// The one check that every model passes before it is explained, on every transport: which number of
// its reply is meant, and whether rows affect each other. It takes one round trip.
namespace ishap::engine {

class PreflightMemory;

struct Findings {
  Chosen chosen;
  int width = 1;  // numbers in the chosen reading of a row
  // That the model answered, now or for an earlier request, beyond the explanation's own.
  int rows = 0;
};

// What one check has seen beside its findings. It is never kept for another request.
struct Preflight {
  Findings findings;
  // The explanation's own rows that the check has sent, and their answers.
  std::vector<core::RowKey> keys;
  model::Reading answers;
  core::Pace pace;
};

struct PreflightRequest {
  model::SharedContract contract;  // which still gives all readings
  // Makes the sample, with the instance or without it.
  std::function<Sample(bool with_instance)> sample;
  const core::Schema& schema;
  const model::RowWriter& writer;
  const v1::Options& options;
  int64_t most_rows = INT32_MAX;  // that the check may send
  // Set for a named model, if the sample's cells say what the model is sent.
  PreflightMemory* memory = nullptr;
};

absl::StatusOr<Preflight> RunPreflight(const PreflightRequest& request, model::Session& session);

}  // namespace ishap::engine
