#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// `instances` is the same column of the instances, or null.
ColumnInfo DescribeColumn(const v1::Column& background, const v1::Column* instances);

// Where a plan goes by the data's types, fails if that would lose an instance's leading zero.
absl::Status CheckGuessedTypes(const CallPlan& plan, std::span<const ColumnInfo> columns);

}  // namespace ishap::model
