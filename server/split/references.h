#pragma once

#include <vector>

#include "server/split/grid.h"

namespace ishap::split {

// What an instance's hidden cells show, for a reference that is made from the instance itself. Its
// gaps are left out of every mean.
std::vector<double> MakeReference(v1::Reference reference, const Grid& grid,
                                  std::vector<double> cells);

}  // namespace ishap::split
