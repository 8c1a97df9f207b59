#pragma once

#include <span>
#include <utility>
#include <vector>

#include "core/table.h"

namespace ishap::core {

using FeaturePair = std::pair<int, int>;  // the smaller first

// The connected components, each sorted, in the order of their first features.
Partition ConnectedComponents(int features, std::span<const FeaturePair> edges);

// For each of `features`, the index of the part that holds it.
std::vector<int> Owners(const Partition& parts, int features);

// The inverse of Owners, for any labels below labels.size(). Ordered like ConnectedComponents.
Partition PartsOf(std::span<const int> labels);

}  // namespace ishap::core
