#include "client/pictures/words/numbers.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace ishap::pictures {

double LargestValue(const v1::Explanation& explanation) {
  double largest = 0;
  for (const v1::Part& part : explanation.parts())
    largest = std::max({largest, std::abs(part.value()), std::abs(part.interaction_effect())});
  // Less than this share is the rounding of a double, and no value.
  constexpr double kRounding = 1e-12;
  const double level = std::abs(explanation.prediction());
  return largest > kRounding * level ? largest : level;
}

bool IsProbability(const v1::Output& output) {
  return output.is_probability() && output.link() != v1::LINK_LOGIT;
}

Numbers::Numbers(const v1::Explanation& explanation)
    : Numbers(LargestValue(explanation), IsProbability(explanation.output())) {}

Numbers::Numbers(double largest, bool probability) : scale_(probability ? 100 : 1) {
  const int magnitude = std::isnormal(scale_ * largest)
                            ? static_cast<int>(std::floor(std::log10(scale_ * largest)))
                            : 0;
  if (magnitude < -5 || magnitude > 9) exponent_ = magnitude;
  decimals_ = std::max(0, 2 - magnitude + exponent_);
}

bool Numbers::IsNothing(double value) const {
  return std::abs(scale_ * value) < 0.5 * std::pow(10.0, exponent_ - decimals_);
}

std::string Numbers::Plain(double value) const {
  if (IsNothing(value)) return "0";
  std::string digits =
      absl::StrFormat("%.*f", decimals_, scale_ * std::abs(value) / std::pow(10.0, exponent_));
  for (auto at = static_cast<ptrdiff_t>(std::min(digits.find('.'), digits.size())) - 3; at > 0;
       at -= 3)
    digits.insert(at, ",");
  return absl::StrCat(value < 0 ? "-" : "", digits,
                      exponent_ == 0 ? "" : absl::StrCat("e", exponent_));
}

std::string Numbers::Level(double value) const {
  // With the exponent of values that are far smaller, a level would be a long row of zeros.
  const bool is_far_larger =
      exponent_ < 0 && scale_ * std::abs(value) >= std::pow(10.0, exponent_ + 3);
  return (is_far_larger ? absl::StrFormat("%.9g", scale_ * value) : Plain(value)) +
         (probability() ? "%" : "");
}

std::string Numbers::Signed(double value) const {
  return (value > 0 && !IsNothing(value) ? "+" : "") + Plain(value);
}

std::string Numbers::Amount(double value) const {
  return Plain(std::abs(value)) + (probability() ? " points" : "");
}

std::string Numbers::Margin(double std_error) const {
  return IsNothing(kStandardErrorsShown * std_error)
             ? ""
             : "\u00b1 " + Plain(kStandardErrorsShown * std_error);
}

}  // namespace ishap::pictures
