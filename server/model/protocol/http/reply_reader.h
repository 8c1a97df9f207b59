#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// The readings of a JSON or CSV reply to `rows` rows: the plan's choice, or else all at or below
// its response pointer. At least one. Takes any bytes.
absl::StatusOr<Readings> ReadReply(const CallPlan& plan, const std::string& body, int rows);

// The same for a tensor of texts that are JSON, one for each row or one for all.
absl::StatusOr<Readings> ReadJsonTexts(const CallPlan& plan, std::vector<std::string> texts,
                                       int rows);

// The version that a reply names in the binding's header or at its pointer; empty if it has
// neither.
absl::StatusOr<std::string> StatedVersion(const v1::Binding& binding, const WireMessage& reply,
                                          int rows);

}  // namespace ishap::model
