#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// `instances` is the same column of the instances, or null.
ColumnInfo DescribeColumn(const v1::Column& background, const v1::Column* instances);

// The ways in which the model may take these columns, likeliest first: one where the binding or
// the metadata settles it, else a few to try. `output` is the one asked for, or empty.
absl::StatusOr<std::vector<CallPlan>> PlanCalls(const Description& description,
                                                const v1::Binding& binding,
                                                std::span<const ColumnInfo> columns,
                                                const std::string& output);

// The binding that gives this plan without any metadata.
v1::Binding BindingOf(const CallPlan& plan, std::span<const ColumnInfo> columns);

// Columns in a row of this tensor; -1 if any number goes.
int64_t WidthOf(const TensorSpec& spec);

}  // namespace ishap::model
