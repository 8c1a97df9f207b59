#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// The schema of the target's request body, with its references resolved, as text. Empty if the
// server publishes none. A failure is a transient one, as from ServerLink::ask.
absl::StatusOr<std::string> AskForBodySchema(const ServerLink& link);

struct BodyShape {
  v1::RequestFormat format = v1::REQUEST_FORMAT_UNSPECIFIED;
  std::string pointer;
  struct Field {
    std::string name;
    std::string type;  // as JSON Schema names it
    bool required = false;
  };
  std::vector<Field> fields;  // empty if any names go
};

// How a body of this schema may hold rows with these columns; empty if that is not clear.
std::vector<BodyShape> ShapesOfBody(const std::string& schema, std::span<const ColumnInfo> columns);

// Gives each input, which must hold one column, the name and type of its field in the schema. Fails
// unless inputs and fields match one to one, since a server silently ignores a field that it does
// not know.
absl::Status FitToFields(const BodyShape& shape, std::span<const ColumnInfo> columns,
                         std::vector<InputPlan>& inputs);

}  // namespace ishap::model
