#pragma once

#include <string>
#include <string_view>

namespace ishap::text {

// Where the next JSON value ends, judged by brackets and quotes alone; npos if it does not.
size_t EndOfJsonValue(std::string_view text);

struct StandardJson {
  std::string text;
  int depth = 0;  // of the deepest brackets
};

// Python writes NaN and Infinity, which JSON lacks. NaN becomes null, and the others these texts.
StandardJson WithoutNonFinite(std::string_view text, std::string_view infinity,
                              std::string_view negative_infinity);

}  // namespace ishap::text
