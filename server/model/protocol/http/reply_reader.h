#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Reads a JSON or CSV reply to `rows` rows. If the plan has a choice, that is the only reading.
// Otherwise it returns every reading at or below the plan's response pointer. On success there is
// at least one.
absl::StatusOr<Readings> ReadReply(const CallPlan& plan, const std::string& body, int rows);

// The same for a tensor of texts that are JSON, one for each row or one for all.
absl::StatusOr<Readings> ReadJsonTexts(const CallPlan& plan, std::vector<std::string> texts,
                                       int rows);

// The version that a reply names in the binding's header or at its pointer; empty if it has
// neither.
absl::StatusOr<std::string> StatedVersion(const v1::Binding& binding, const WireMessage& reply,
                                          int rows);

}  // namespace ishap::model
