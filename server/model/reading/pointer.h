#pragma once

#include <optional>
#include <string>
#include <vector>

namespace ishap::model {

using Tokens = std::vector<std::string>;

// The names in a JSON pointer (RFC 6901); none if it is not one.
std::optional<Tokens> ParsePointer(const std::string& pointer);
std::string AppendToPointer(const std::string& pointer, const std::string& name);

}  // namespace ishap::model
