#pragma once

#include <string>
#include <string_view>

namespace ishap::text {

// Returns where the first JSON value ends, judging only by brackets and quotes. Returns npos if the
// value is incomplete.
size_t EndOfJsonValue(std::string_view text);

struct StandardJson {
  std::string text;
  int depth = 0;  // of the deepest brackets
};

// Python writes NaN and Infinity, which are not valid JSON. This replaces NaN with null, and the
// two infinities with the given texts.
StandardJson WithoutNonFinite(std::string_view text, std::string_view infinity,
                              std::string_view negative_infinity);

}  // namespace ishap::text
