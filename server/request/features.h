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

// The table's columns in the order of `names`, which must be all that it has but `ignored`. `role`
// names the table in errors, and `source` what the names come from.
absl::StatusOr<std::vector<const v1::Column*>> MatchColumns(const v1::Table& table,
                                                            std::span<const std::string> names,
                                                            const char* role, const char* source,
                                                            std::span<const std::string> ignored);

}  // namespace ishap::request
