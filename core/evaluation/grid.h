#pragma once

namespace ishap::core {

// Detects how the model's answers are rounded: to a number of decimals, of significant digits or of
// significant bits. It looks only at the numbers, and not at the type in which they were sent.
class Grid {
 public:
  void See(double answer);

  // The distance between two possible answers near this one, or 0 if answers are not rounded.
  double StepNear(double answer) const;
  // Whether the answers look like floats, widened to doubles or written as the shortest text.
  bool IsSinglePrecision() const;
  // Whether the answers span so many steps that they may be a rounded smooth function. Labels and
  // the votes of a few trees do not.
  bool IsFine() const;

 private:
  int decimals_ = 0;
  int digits_ = 0;
  int bits_ = 0;
  double least_ = 0;
  double most_ = 0;
  bool empty_ = true;
};

}  // namespace ishap::core
