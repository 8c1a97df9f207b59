#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"
#include "server/tables/gaps.h"

namespace ishap::tables {

// Records as a JSON array, or one after the other (JSON Lines). A record is a flat object, or, if
// `positional` names the columns, an array. Null, NaN and absent keys are missing values. A column
// of mixed kinds becomes text. `reserve` hears the memory that this takes as it grows, and may
// refuse.
absl::StatusOr<v1::Table> ParseJsonRecords(
    std::string_view text, std::span<const std::string> positional, GapFinder* gaps = nullptr,
    const std::function<absl::Status(int64_t)>& reserve = nullptr);

}  // namespace ishap::tables
