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
  // Columns of its file that are no features, which a request's tables may have too.
  std::vector<std::string> left_out;
  bool states_features = false;  // else their order is the file's
  model::Caps caps;
  // The features whose attributions have a series of their own; empty if none are watched.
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

// A matrix has no names, so a background whose columns only changed places would change what the
// model is sent, and every answer with it. Fails for such a change.
absl::Status CheckSameOrder(const Catalog& before, const Catalog& after);

// A secret: the file's content without the white space around it, and not empty.
absl::StatusOr<std::string> ReadSecret(const std::string& path);

}  // namespace ishap::request
