#pragma once

namespace ishap::core {

double NormalQuantile(double probability);

// The probability that Student's t lies further from 0 than `t`.
double TwoSidedTail(double t, double degrees);

}  // namespace ishap::core
