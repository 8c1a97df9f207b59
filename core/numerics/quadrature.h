#pragma once

#include <vector>

namespace ishap::core {

struct QuadratureNode {
  double at = 0;
  double weight = 0;
};
using Quadrature = std::vector<QuadratureNode>;

// The Gauss-Legendre rule on [0, 1]. It is exact for polynomials of a degree below 2 * nodes.
Quadrature GaussLegendre(int nodes);

}  // namespace ishap::core
