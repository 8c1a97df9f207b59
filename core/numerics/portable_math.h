#pragma once

#include <Eigen/Core>

// The C library chooses its exp and log by the processor, and their last digits differ. A fit that
// chooses its own rows would magnify that. These always run Eigen's code for two numbers at once,
// which is the same on every machine.
namespace ishap::core {

inline double PortableExp(double x) { return Eigen::Array2d::Constant(x).exp().eval()[0]; }
inline double PortableLog(double x) { return Eigen::Array2d::Constant(x).log().eval()[0]; }

// Replaces each number x by exp(-x).
inline void Decay(Eigen::Ref<Eigen::ArrayXd> numbers) {
  // Beyond this the result is as good as 0, and arithmetic on far smaller numbers is very slow.
  constexpr double kFarthest = 60;
  numbers = -numbers.min(kFarthest);
  Eigen::Index k = 0;
  for (; k + 1 < numbers.size(); k += 2)
    numbers.segment<2>(k) = Eigen::Array2d(numbers.segment<2>(k)).exp().eval();
  if (k < numbers.size()) numbers[k] = PortableExp(numbers[k]);
}

}  // namespace ishap::core
