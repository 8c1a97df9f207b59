#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::request {

// The players of the explanation: each group, and each other column that is not fixed.
struct Features {
  std::vector<std::string> names;
  std::vector<std::vector<int>> columns;
  std::vector<int> fixed;  // columns, in ascending order

  bool IsFixed(int column) const { return std::ranges::binary_search(fixed, column); }
};

// A group takes the place of its first column.
absl::StatusOr<Features> MakeFeatures(std::span<const std::string> columns,
                                      const google::protobuf::RepeatedPtrField<v1::Group>& groups,
                                      const google::protobuf::RepeatedPtrField<std::string>& fixed);

// Returns the table's columns in the order of `names`. The table may have no other columns except
// those in `ignored`. In errors, `role` names the table and `source` says where the names come
// from.
absl::StatusOr<std::vector<const v1::Column*>> MatchColumns(const v1::Table& table,
                                                            std::span<const std::string> names,
                                                            const char* role, const char* source,
                                                            std::span<const std::string> ignored);

}  // namespace ishap::request
