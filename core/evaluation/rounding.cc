#include "core/evaluation/rounding.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <string_view>

namespace ishap::core {
namespace {

// A double's own digits are 15 or more.
constexpr int kMostRoundedDigits = 13;
// The shortest text of a float has up to 9 digits, of which so many count.
constexpr int kDigitsOfAFloat = 7;
constexpr int kLeastSteps = 50;

struct Digits {
  int significant = 0;
  int decimals = 0;
};

Digits DigitsOf(double value) {
  std::array<char, 32> buffer{};
  std::to_chars(buffer.data(), buffer.data() + buffer.size() - 1, std::abs(value),
                std::chars_format::scientific);
  const int mantissa = static_cast<int>(std::string_view(buffer.data()).find('e'));
  const int significant = std::max(1, mantissa - 1);
  const auto exponent = static_cast<int>(std::strtol(&buffer[mantissa + 1], nullptr, 10));
  return {significant, significant - 1 - exponent};
}

}  // namespace

Rounding FindRounding(std::span<const double> answers) {
  int most_decimals = 0;
  int most_digits = 0;

  for (const double answer : answers) {
    if (answer == 0 || !std::isfinite(answer)) continue;
    const Digits written = DigitsOf(answer);
    if (written.significant > kMostRoundedDigits) return {};
    most_decimals = std::max(most_decimals, written.decimals);
    most_digits = std::max(most_digits, written.significant);
  }
  if (most_digits == 0) return {};
  const Rounding rounding{std::pow(10.0, -most_decimals),
                          std::clamp(most_digits, 2, kDigitsOfAFloat)};
  // Whole numbers and tenths are often the answers themselves, such as labels or votes.
  const auto [least, most] = std::ranges::minmax(answers);
  if (most_decimals < 2 && kLeastSteps * rounding.step > most - least) return {};
  return rounding;
}

double Rounding::StepNear(double answer) const {
  if (step == 0 || answer == 0) return step;
  return std::max(step, std::pow(10.0, std::floor(std::log10(std::abs(answer))) + 1 - digits));
}

}  // namespace ishap::core
