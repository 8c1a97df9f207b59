#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/model/pacing/call_controller.h"
#include "server/model/target/target.h"
#include "server/request/catalog.h"

namespace ishap::config {

// What the server's flags add to the file.
struct Defaults {
  model::Caps caps;
  std::string ca_file;
  std::map<std::string, std::string> endpoints;  // by model, for entries that give none
  bool hide_values = false;  // errors will be logged, so they must not quote a background
};

// Relative paths in the file start from its folder. Errors name file, line and key.
absl::StatusOr<request::Catalog> LoadCatalog(const std::string& path, const Defaults& defaults);

// gRPC would only log a missing or wrong file, and then fail every handshake.
absl::Status CheckTlsFiles(const model::TlsFiles& files);

}  // namespace ishap::config
