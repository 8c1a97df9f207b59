#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// `instances` is the same column of the instances, or null.
ColumnInfo DescribeColumn(const v1::Column& background, const v1::Column* instances);

// If the plan takes its types from the data, this fails where an instance such as "01234" would be
// sent as a number and lose its leading zero.
absl::Status CheckGuessedTypes(const CallPlan& plan, std::span<const ColumnInfo> columns);

}  // namespace ishap::model
