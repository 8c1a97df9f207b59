#include "core/numerics/quadrature.h"

#include <boost/math/special_functions/legendre.hpp>

namespace ishap::core {

Quadrature GaussLegendre(int nodes) {
  Quadrature rule;
  // Boost lists only the zeros that are not negative.
  for (const long double zero : boost::math::legendre_p_zeros<long double>(nodes)) {
    const long double slope = boost::math::legendre_p_prime(nodes, zero);
    const auto weight = static_cast<double>(1 / ((1 - zero * zero) * slope * slope));
    rule.push_back({static_cast<double>((1 + zero) / 2), weight});
    if (zero > 0) rule.push_back({static_cast<double>((1 - zero) / 2), weight});
  }
  return rule;
}

}  // namespace ishap::core
