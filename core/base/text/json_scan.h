#pragma once

#include <string_view>

namespace ishap::text {

// Where the next JSON value ends, judged by brackets and quotes alone; npos if it does not.
size_t EndOfJsonValue(std::string_view text);

}  // namespace ishap::text
