#include "core/numerics/distributions.h"

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>

namespace ishap::core {

double NormalQuantile(double probability) {
  return boost::math::quantile(boost::math::normal(), probability);
}

double TwoSidedTail(double t, double degrees) {
  return 2 * boost::math::cdf(boost::math::students_t(degrees), -std::abs(t));
}

}  // namespace ishap::core
