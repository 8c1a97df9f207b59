#pragma once

#include <span>
#include <vector>

#include "server/model/protocol/protocol.h"

namespace ishap::model {

using Columns = std::vector<const v1::Column*>;

// The type of each column under a plan.
std::vector<Datatype> ColumnTypes(const CallPlan& plan);

core::Schema SchemaOf(std::span<const Datatype> types, core::Partition features);

// The first row that has a missing number. It is worth a trial, since servers differ in how they
// accept one.
std::optional<int> RowWithMissingValue(const Columns& table);

// The plan for rows in which each cell of a tensor has a column of its own.
CallPlan Flattened(CallPlan plan);

// Appends one row of one column as the model's type holds it: one cell, or all of a tensor's.
absl::Status BindCells(const v1::Column& column, int row, Datatype type, Dictionary& texts,
                       std::vector<core::Cell>& cells);

// Converts one row of all columns. In a column with fewer rows, the index wraps around. An error
// names the column.
absl::StatusOr<std::vector<core::Cell>> BindRow(const Columns& columns, int row,
                                                std::span<const Datatype> types, Dictionary& texts);

}  // namespace ishap::model
