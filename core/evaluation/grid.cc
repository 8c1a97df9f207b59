#include "core/evaluation/grid.h"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <string_view>

#include "core/tuning.h"

namespace ishap::core {
namespace {

using Double = std::numeric_limits<double>;
using Float = std::numeric_limits<float>;

}  // namespace

void Grid::See(double answer) {
  least_ = empty_ ? answer : std::min(least_, answer);
  most_ = empty_ ? answer : std::max(most_, answer);
  empty_ = false;
  if (answer == 0) return;
  const uint64_t mantissa = std::bit_cast<uint64_t>(answer) | uint64_t{1} << (Double::digits - 1);
  bits_ = std::max(bits_, Double::digits - std::countr_zero(mantissa));
  if (digits_ >= Double::digits10) return;

  std::array<char, 32> text{};  // as short as possible: 1.25e-02
  std::to_chars(text.data(), &text.back(), std::abs(answer), std::chars_format::scientific);
  const size_t mark = std::string_view(text.data()).find('e');
  const int digits = std::max(1, static_cast<int>(mark) - 1);
  digits_ = std::max(digits_, digits);
  decimals_ =
      std::max(decimals_, digits - 1 - static_cast<int>(std::strtol(&text[mark + 1], nullptr, 10)));
}

double Grid::StepNear(double answer) const {
  if (bits_ == 0) return 0;
  double step = 0;
  if (digits_ < Double::digits10) {
    const double leading = std::floor(std::log10(std::abs(answer)));
    step = std::pow(10.0, std::max<double>(-decimals_, leading + 1 - digits_));
  }
  if (bits_ <= Float::digits && answer != 0)
    step = std::max(step, std::ldexp(1.0, std::ilogb(answer) + 1 - bits_));
  return step;
}

// Round numbers fit a float too, so some answer must use nearly all of a float's length.
bool Grid::IsSinglePrecision() const {
  const double size = std::max(-least_, most_);
  // Exact counts, and small effects on top of a large constant, must not drown in a float's error.
  if (decimals_ == 0 && size < 1 << Float::digits) return false;
  if (most_ - least_ < Tuning::kLeastRoundingSteps * Tuning::kSinglePrecision * size) return false;
  return ((bits_ > Float::digits - 4 && bits_ <= Float::digits) ||
          (digits_ > Float::digits10 && digits_ <= Float::max_digits10));
}

bool Grid::IsFine() const {
  const double step = StepNear(std::max(-least_, most_));
  return step > 0 && most_ - least_ >= Tuning::kLeastRoundingSteps * step;
}

}  // namespace ishap::core
