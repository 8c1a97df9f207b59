#pragma once

#include <string>

#include "ishap/v1/explain.pb.h"

namespace ishap::pictures {

// Wherever pictures show an error, as text or as whiskers, it is the 95% interval.
inline constexpr double kStandardErrorsShown = 1.96;

// Whether the values are shares of a probability, and so read as percentages.
bool IsProbability(const v1::Output& output);

// The largest value in the explanation, which decides how many digits are shown.
double LargestValue(const v1::Explanation& explanation);

// Formats numbers so that the largest has three significant digits. All get the same decimals, so
// that a reader can add them up.
class Numbers {
 public:
  Numbers(double largest, bool probability);
  explicit Numbers(const v1::Explanation& explanation);

  // A prediction: "1,234" or "72.5%".
  std::string Level(double value) const;
  // A change of it, which for a probability is in percentage points: "12.5" or "+12.5".
  std::string Plain(double value) const;
  std::string Signed(double value) const;
  // The size of a change in a sentence: "12.5 points".
  std::string Amount(double value) const;
  // "± 1.2", or empty if that rounds to 0.
  std::string Margin(double std_error) const;
  bool IsNothing(double value) const;
  bool probability() const { return scale_ != 1; }

 private:
  double scale_;
  int decimals_ = 0;
  int exponent_ = 0;  // for very large and very small outputs
};

}  // namespace ishap::pictures
