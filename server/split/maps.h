#pragma once

#include <optional>
#include <span>

#include "server/split/segments.h"

namespace ishap::split {

// What a picture of this instance needs. None if the channels of a place are in several features,
// or the features are too ragged to draw.
std::optional<v1::Map> MapOf(const Segments& segments, std::span<const double> cells);

}  // namespace ishap::split
