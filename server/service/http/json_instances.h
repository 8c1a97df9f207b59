#pragma once

#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

// KServe's instances for a model of text or tensors. Each is the only column's value, or an object
// with a value for each column. A tensor is nested lists of numbers.
namespace ishap::service {

// False for what is an ordinary table: records or rows of single values.
bool NeedsSplitReader(std::string_view instances, size_t columns);

absl::StatusOr<v1::Table> ParseSplitInstances(std::string_view instances,
                                              std::span<const std::string> columns);

}  // namespace ishap::service
