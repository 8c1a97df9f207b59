#pragma once

#include <array>
#include <string>
#include <vector>

#include "server/model/target/target.h"

namespace ishap::model {

inline constexpr std::array kClouds{"aws", "google", "azure", "databricks"};

// The credentials with which a model is called. No API message holds this, so only the operator or
// the command's own user can set it.
struct Identity {
  std::string cloud;  // one of kClouds, or empty
  // A command that prints the credentials. It replaces the cloud's own sources.
  std::vector<std::string> command;

  bool empty() const { return cloud.empty() && command.empty(); }
};

// Makes the target's calls carry these credentials. Nothing is fetched before the first call.
absl::Status AddIdentity(const Identity& identity, Target& target);

}  // namespace ishap::model
