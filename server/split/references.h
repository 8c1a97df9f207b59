#pragma once

#include <vector>

#include "server/split/grid.h"

namespace ishap::split {

// Computes what replaces an instance's hidden cells, for a reference that is made from the instance
// itself, such as a blur. Missing values are left out of every mean.
std::vector<double> MakeReference(v1::Reference reference, const Grid& grid,
                                  std::vector<double> cells);

}  // namespace ishap::split
