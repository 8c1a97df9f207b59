#pragma once

#include "client/pictures/pictures.h"

namespace ishap::pictures {

// A split text in so many columns, with a line and a value under each of its larger parts.
std::string TerminalText(const v1::Explanation& explanation, const v1::SplitColumn& column,
                         int columns, const View& view);

}  // namespace ishap::pictures
