#pragma once

#include <memory>
#include <span>

#include "core/options.h"
#include "server/language/chat_template.h"
#include "server/request/catalog.h"
#include "server/request/reasons.h"
#include "server/split/masker.h"

namespace ishap::engine {

// What one request may ask for. Each refusal names the flag that raises the limit.
struct Limits {
  int64_t max_features = 10'000;
  int64_t max_background_cells = 20'000'000;
  int64_t max_instances = 10'000;
  int64_t max_rows = 5'000'000;  // model rows per instance
  // The memory that all running requests share.
  int64_t working_bytes = INT64_MAX;
};

class PreflightMemory;

// A model that a request may use, with the configuration that it came from.
struct Resolved {
  std::shared_ptr<const request::Catalog> catalog;
  const request::NamedModel* named = nullptr;
  model::Target target;
  model::Caps caps;
  std::shared_ptr<PreflightMemory> preflights;  // of a named model
};

// A checked request. It points into the request, which must outlive it.
struct Job {
  Resolved model;
  split::Tables tables;
  std::unique_ptr<const split::Masking> masking;
  v1::Options stated_options;  // the named model's, overlaid with the request's
  core::Options options;
  std::optional<request::Codes> codes;
  std::optional<language::ChatTemplate> chat;  // of a language model
  v1::Record record;                           // as far as it is known before the work
  const v1::Explanation* saved = nullptr;      // The explanation that is being verified, if any.

  // Whether its reasons count in the metrics. They do if they come from the named model's table,
  // outside a verification.
  bool counts_reasons = false;
  // Whether its attributions count in the drift metrics, which needs them to be comparable with
  // those of other requests.
  bool counts_for_drift = false;

  int instance_count = 0;
  int instance_threads = 1;
  // The most memory that running it takes, beyond the request itself.
  int64_t working_bytes = 0;
  // The memory that its explanations usually take in a unary reply. A larger reply claims more as
  // it grows.
  int64_t result_bytes = 0;
};

// Checks all that can be checked without the model.
absl::StatusOr<Job> MakeJob(const v1::ExplainRequest& request, Resolved model, const Limits& limits,
                            int most_threads);

// The background's columns in the order that the named model has, if it has one.
absl::StatusOr<model::Columns> OrderedColumns(const v1::Table& table,
                                              const request::NamedModel* named, const char* role);

absl::Status CheckLimit(int64_t value, int64_t limit, const char* what, const char* flag);

}  // namespace ishap::engine
