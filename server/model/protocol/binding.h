#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Lists the formats in which the model may accept these columns, the likeliest first. There is only
// one if the binding or the metadata settles it. `output` is the output that the user asked for, or
// empty.
absl::StatusOr<std::vector<CallPlan>> PlanCalls(const Description& description,
                                                const v1::Binding& binding,
                                                std::span<const ColumnInfo> columns,
                                                const std::string& output);

// Whether the plan sends just what the model's metadata declares, as its other callers will.
bool IsAsDeclared(const CallPlan& plan, const Description& description, const v1::Binding& binding);

// The plan that asks for just what the engine has chosen.
CallPlan WithChoice(CallPlan plan, const Choice& choice, const Description& description,
                    const v1::Binding& binding);

// Some servers give probabilities without listing that output. This returns the plan that asks for
// them, if the server may be one of those.
std::optional<CallPlan> ForUnlistedProbabilities(CallPlan plan, const Description& description,
                                                 const v1::Binding& binding);

// The plan that asks for the labels beside this plan's probabilities, if the model has any.
std::optional<CallPlan> ForLabels(CallPlan plan, const Description& description,
                                  const v1::Binding& binding);

// The binding that gives this plan without any metadata.
v1::Binding BindingOf(const CallPlan& plan, std::span<const ColumnInfo> columns);

// The number of columns in a row of this tensor, or -1 if it accepts any number.
int64_t WidthOf(const TensorSpec& spec);

}  // namespace ishap::model
