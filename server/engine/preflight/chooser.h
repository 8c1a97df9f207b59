#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "server/engine/preflight/sample.h"
#include "server/model/protocol/protocol.h"

namespace ishap::engine {

// What the user has said about the number to explain.
struct Wishes {
  std::string output;
  std::string response_pointer;
  std::vector<std::string> class_names;
  bool has_class = false;
};

// What the model was sent, for telling answers from echoes.
struct Inputs {
  const Sample& sample;
  const core::Schema& schema;
  std::span<const model::ColumnInfo> columns;
};

struct Chosen {
  model::Choice choice;
  // If all columns but one only repeat the inputs, this is that one. It is not set if the user has
  // chosen a class.
  std::optional<int> column;
  std::vector<std::string> passed_over;  // The readings that were not chosen, each with the reason.
  std::vector<v1::Warning> warnings;
};

// Finds the reading that the user means. If several are possible, the error lists them. Each
// reading must have the rows of all the sample's calls.
absl::StatusOr<Chosen> ChooseReading(const model::Readings& readings, const Inputs& inputs,
                                     const Wishes& wishes);

}  // namespace ishap::engine
