#pragma once

#include <string>
#include <utility>
#include <vector>

#include "ishap/v1/explain.pb.h"
#include "server/model/transport/allow_list.h"
#include "server/model/transport/transport.h"

namespace ishap::model {

// A model that may be called: how to reach it, and what to send with every call.
struct Target {
  v1::Model model;
  Route route;
  Headers headers;
};

// Checks a model that the operator or the command's user described, and so may be anywhere.
absl::StatusOr<Target> TrustedTarget(const v1::Model& model, const TlsFiles& tls);

// Checks a model that a request named. It gets none of the server's credentials: `ca_file` only
// verifies the model.
absl::StatusOr<Target> RequestedTarget(const v1::Model& model, const AllowList& allowed,
                                       const std::string& ca_file);

// Fails, without showing the value, if gRPC would not take this header.
absl::Status ValidateHeader(const std::string& key, const std::string& value);

}  // namespace ishap::model
