#pragma once

#include <optional>
#include <span>

#include "server/split/segments.h"

namespace ishap::split {

// Returns what is needed to draw this instance. Returns nothing if the channels of one pixel belong
// to different features, or if the features are too irregular to draw.
std::optional<v1::Map> MapOf(const Segments& segments, std::span<const double> cells);

}  // namespace ishap::split
