#include "core/evaluation/rounding.h"

#include <gtest/gtest.h>

#include <vector>

namespace ishap::core {
namespace {

double StepOf(const std::vector<double>& answers, double near) {
  return FindRounding(answers).StepNear(near);
}

TEST(Rounding, IsFoundByDecimalsAndByDigits) {
  EXPECT_DOUBLE_EQ(StepOf({0.25, 0.7, 0.03, 0}, 0.5), 0.01);
  EXPECT_DOUBLE_EQ(StepOf({123'456, 98'001}, 1e5), 1);
  EXPECT_DOUBLE_EQ(StepOf({0.00123, 4.56, 789}, 500), 1);
  EXPECT_DOUBLE_EQ(StepOf({0.00123, 4.56, 789}, 0.002), 1e-5);
}

TEST(Rounding, IsNotSeenInFullDoublesOrInLabels) {
  EXPECT_EQ(StepOf({0.25, 1.0 / 3}, 0.5), 0);
  EXPECT_EQ(StepOf({0, 1, 1, 2}, 1), 0);
  EXPECT_EQ(StepOf({0.2, 0.4, 1}, 1), 0);
}

}  // namespace
}  // namespace ishap::core
