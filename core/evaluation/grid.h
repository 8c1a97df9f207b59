#pragma once

namespace ishap::core {

// The coarsest grid of numbers that holds all the answers seen so far: so many decimals,
// significant digits or significant bits. It looks only at the numbers, however they were sent.
class Grid {
 public:
  void See(double answer);

  // The distance between neighbouring points near this answer; 0 for full doubles.
  double StepNear(double answer) const;
  // Whether the answers look like floats, widened to doubles or written as the shortest text.
  bool IsSinglePrecision() const;
  // Whether the answers span so many steps that they may be a smooth function, rounded. Labels and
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
