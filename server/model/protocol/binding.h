#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// The ways in which the model may take these columns, likeliest first: one where the binding or
// the metadata settles it, else a few to try. `output` is the one asked for, or empty.
absl::StatusOr<std::vector<CallPlan>> PlanCalls(const Description& description,
                                                const v1::Binding& binding,
                                                std::span<const ColumnInfo> columns,
                                                const std::string& output);

// Whether the plan sends just what the model's metadata declares, as its other callers will.
bool IsAsDeclared(const CallPlan& plan, const Description& description, const v1::Binding& binding);

// The plan that asks for just what the engine has chosen.
CallPlan WithChoice(CallPlan plan, const Choice& choice, const Description& description,
                    const v1::Binding& binding);

// The plan that asks for probabilities which the server does not list, if it may have such.
std::optional<CallPlan> ForUnlistedProbabilities(CallPlan plan, const Description& description,
                                                 const v1::Binding& binding);

// The plan that asks for the labels beside this plan's probabilities, if the model has any.
std::optional<CallPlan> ForLabels(CallPlan plan, const Description& description,
                                  const v1::Binding& binding);

// The binding that gives this plan without any metadata.
v1::Binding BindingOf(const CallPlan& plan, std::span<const ColumnInfo> columns);

// Columns in a row of this tensor; -1 if any number goes.
int64_t WidthOf(const TensorSpec& spec);

}  // namespace ishap::model
