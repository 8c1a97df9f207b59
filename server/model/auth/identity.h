#pragma once

#include <array>
#include <string>
#include <vector>

#include "server/model/target/target.h"

namespace ishap::model {

inline constexpr std::array kClouds{"aws", "google", "azure", "databricks"};

// Whose credentials a model is called with. No message of the API holds this, so only the operator
// and the command's own user can say it.
struct Identity {
  std::string cloud;                 // one of kClouds, or empty
  std::vector<std::string> command;  // prints them, in place of the cloud's own sources

  bool empty() const { return cloud.empty() && command.empty(); }
};

// Makes the target's calls carry them. No source is asked before the first call.
absl::Status AddIdentity(const Identity& identity, Target& target);

}  // namespace ishap::model
