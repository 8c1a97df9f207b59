#pragma once

#include "core/options.h"
#include "server/request/features.h"

namespace ishap::request {

// A table of codes, matched with the data.
struct Codes {
  v1::ReasonTable table;                  // with its count filled in
  std::vector<std::vector<int>> columns;  // of each code
  core::Ranking ranking;
};

// The message of a failure begins with the key at fault, as in "reasons.codes.2.text: missing".
absl::StatusOr<Codes> MatchCodes(const v1::ReasonTable& table, std::span<const std::string> columns,
                                 const Features& features);

// The same checks, as far as they are possible before the data's columns are known.
absl::Status CheckCodes(const v1::ReasonTable& table);

}  // namespace ishap::request
