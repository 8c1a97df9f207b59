#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"
#include "server/tables/missing_values.h"

namespace ishap::tables {

struct RecordOptions {
  // If this names the columns, a record may be an array of their values.
  std::span<const std::string> positional;
  MissingValueFinder* missing_values = nullptr;
  // Whether the key "passages" may hold a list of texts, which becomes a tensor.
  bool takes_passages = false;
  // Is called with the table's memory as that grows, and may refuse.
  std::function<absl::Status(int64_t)> reserve;
};

// Flat objects in a JSON array, or one after the other (JSON Lines). Null, NaN and absent keys are
// missing values. A column of mixed kinds becomes text.
absl::StatusOr<v1::Table> ParseJsonRecords(std::string_view text, const RecordOptions& options);

}  // namespace ishap::tables
