#pragma once

#include <google/protobuf/message.h>

#include <map>
#include <string>

#include "absl/status/statusor.h"

namespace ishap::config {

// The line of each key that was read, by its path, such as "models.churn.endpoint".
using KeyLines = std::map<std::string, int>;

// Fills `message` from YAML whose keys are its field names. Enum values are written without their
// prefix, in any case. Anything unknown, repeated or of the wrong type fails with line and key.
absl::StatusOr<KeyLines> ReadYaml(const std::string& text, google::protobuf::Message& message);

// Turns the failure into a configuration error that names the line of `key`, or of its nearest
// parent in the file.
absl::Status FaultAt(const KeyLines& lines, const std::string& key, const absl::Status& failure);

}  // namespace ishap::config
