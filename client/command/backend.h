#pragma once

#include <memory>

#include "client/command/arguments.h"

namespace ishap::command {

// The service, embedded in this process or remote.
class Backend {
 public:
  static absl::StatusOr<std::unique_ptr<Backend>> Open(const Arguments& arguments);
  virtual ~Backend() = default;

  virtual absl::Status Explain(const v1::ExplainRequest& request,
                               const Client::EventHandler& on_event) = 0;
  virtual absl::StatusOr<v1::CheckModelResponse> Check(const v1::CheckModelRequest& request) = 0;
  virtual absl::StatusOr<v1::ListModelsResponse> ListModels() = 0;
  // A named model's background, if it is in this process.
  virtual const v1::Table* BackgroundOf(const std::string& /*name*/) const { return nullptr; }
};

}  // namespace ishap::command
