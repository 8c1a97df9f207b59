#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/model/pacing/call_controller.h"
#include "server/model/target/target.h"

namespace ishap::request {

// A model of the configuration, checked and with its background loaded.
struct NamedModel {
  v1::NamedModel listing;  // its columns are empty if nothing says what they are
  model::Target target;
  v1::Table background;  // may be empty
  std::vector<double> weights;
  // Columns of the background's file that are not features. A request's tables may have them too.
  std::vector<std::string> left_out;
  // Whether the entry lists the features. If not, they have the file's order.
  bool states_features = false;
  model::Caps caps;
  // The features that have a drift metric of their own. It is empty if drift is not monitored.
  std::vector<std::string> drift_features;

  struct SecretHeader {
    std::string key;
    std::string prefix;
    std::string file;
  };
  std::vector<SecretHeader> secret_headers;

  // The target with its secrets as their files have them now.
  absl::StatusOr<model::Target> TargetWithSecrets() const;
};

// One version of the configuration. Immutable: a request keeps the one that it started with.
struct Catalog {
  std::map<std::string, NamedModel> models;
  std::vector<std::string> files;  // whose change calls for a reload
  std::vector<std::string> notes;
};

// Fails if a background's columns have only changed their order. A model that takes a matrix would
// then silently get its features in the wrong order.
absl::Status CheckSameOrder(const Catalog& before, const Catalog& after);

// A secret: the file's content without the white space around it, and not empty.
absl::StatusOr<std::string> ReadSecret(const std::string& path);

}  // namespace ishap::request
