#pragma once

#include "client/command/backend.h"
#include "server/config/yaml_reader.h"

namespace ishap::command {

struct Inputs {
  v1::Table background;
  std::vector<double> weights;
  v1::Table instances;
  std::vector<v1::Split> splits;
};

// Reads the files that the flags name, drops the unwanted columns, and prints the reader's notes.
// `backend` is asked only for the column name of a named model that takes a single tensor.
absl::StatusOr<Inputs> ReadInputs(const Arguments& arguments, Backend& backend);

// Fills the message from a file of YAML or JSON. A failure begins with the path.
absl::StatusOr<config::KeyLines> ReadYamlFile(const std::string& path,
                                              google::protobuf::Message& message);

// What `explain --format json` or the service wrote. The path "-" is standard input.
absl::StatusOr<std::vector<v1::ExplainResponse>> ReadSaved(const std::string& path);

// Names the model in an ExplainRequest or a CheckModelRequest.
template <typename Request>
void SetTarget(const Arguments& arguments, Request& request) {
  if (arguments.model.endpoint().empty()) return request.set_named_model(arguments.model.name());
  *request.mutable_model() = arguments.model;
}

}  // namespace ishap::command
