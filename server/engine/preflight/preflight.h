#pragma once

#include "server/engine/preflight/chooser.h"
#include "server/model/session.h"

// The preflight is a check of one round trip that runs before any model is explained. It finds
// which number of the reply to explain, and whether the rows of a batch affect each other.
namespace ishap::engine {

class PreflightMemory;

struct Findings {
  Chosen chosen;
  int width = 1;  // numbers in the chosen reading of a row
  // The rows that the check sent and the explanation cannot reuse. A cached finding counts them
  // too, so that caching changes no result.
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
  // The cache of a named model. It is null if the sample's cells do not fully determine what the
  // model is sent.
  PreflightMemory* memory = nullptr;
};

absl::StatusOr<Preflight> RunPreflight(const PreflightRequest& request, model::Session& session);

}  // namespace ishap::engine
