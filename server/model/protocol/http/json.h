#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "server/model/protocol/protocol.h"

namespace ishap::model {

using Json = nlohmann::json;

// Parses a reply, and reads Python's NaN and Infinity as null. If the body is not JSON, the error
// says what it is.
absl::StatusOr<Json> ParseReply(const std::string& body);
// Sends a GET and parses the reply. A permanent failure becomes UNIMPLEMENTED, unless it is a
// denial or NOT_FOUND.
absl::StatusOr<Json> AskForJson(const ServerLink& link, const std::string& path);

// These never fail: what is absent or of another type is null, or empty.
const Json& Member(const Json& object, std::string_view name);
std::string TextOf(const Json& value);
const Json::array_t& ItemsOf(const Json& value);

std::string Dump(const Json& value);
// The binding's parameters of all types, as one object.
Json ParametersOf(const v1::Binding& binding);
// The same parameters as members of a request's body. They go under `key`, unless that is empty. A
// name that is a JSON pointer, such as /parameters/top_k, gives its own position.
Json ParametersInBody(const v1::Binding& binding, const std::string& key);

// Appends the numbers of nested lists, with NaN for null. False if there is anything else.
bool AppendNumbers(const Json& value, std::vector<double>& numbers);
// A class as people write it: a text without its quotes.
std::string LabelOf(const Json& value);

}  // namespace ishap::model
