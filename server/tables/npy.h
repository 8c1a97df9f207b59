#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

// NumPy's .npy files.
namespace ishap::tables {

bool IsNpy(std::string_view bytes);

// The whole array, as one row. Python objects are refused, since reading them would run code.
absl::StatusOr<v1::TensorValues> ParseNpy(std::string_view bytes);
// Errors begin with the path.
absl::StatusOr<v1::TensorValues> ReadNpy(const std::string& path);

// The array as a column whose rows lie along its first axis. One of a single axis is one row.
v1::Column AsRows(std::string name, v1::TensorValues array);

// A matrix as the ordinary columns x0, x1 and so on.
v1::Table SpreadOverColumns(const v1::TensorValues& rows);

// Each cell's text or number is its label.
v1::Labels AsLabels(const v1::TensorValues& array);

}  // namespace ishap::tables
