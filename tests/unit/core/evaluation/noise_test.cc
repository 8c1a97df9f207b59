#include <cmath>

#include "core/evaluation/grid.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

Grid GridOf(const Row& answers) {
  Grid grid;
  for (const double answer : answers) grid.See(answer);
  return grid;
}

TEST(Grid, IsFoundByDecimalsDigitsAndBits) {
  EXPECT_DOUBLE_EQ(GridOf({0.25, 0.7, 0.03, 0}).StepNear(0.5), 0.01);
  EXPECT_DOUBLE_EQ(GridOf({123'456, 98'001}).StepNear(1e5), 1);
  EXPECT_DOUBLE_EQ(GridOf({0.00123, 4.56, 789}).StepNear(500), 1);
  EXPECT_DOUBLE_EQ(GridOf({0.00123, 4.56, 789}).StepNear(0.002), 1e-5);
  EXPECT_DOUBLE_EQ(GridOf({0x1.ffcp-1, 0x1.004p-9}).StepNear(0.6), 0x1p-11);  // half precision
}

TEST(Grid, OfFullDoublesOrOfLabelsIsNoRounding) {
  EXPECT_TRUE(GridOf({0.25, 0.7, 0.03}).IsFine());
  EXPECT_FALSE(GridOf({0.25, 1.0 / 3}).IsFine());
  EXPECT_FALSE(GridOf({0, 1, 1, 2}).IsFine());
  EXPECT_FALSE(GridOf({0.2, 0.4, 1}).IsFine());
}

TEST(Grid, KnowsFloatsWidenedOrAsText) {
  EXPECT_TRUE(GridOf({0.1F, 1.0F / 3}).IsSinglePrecision());
  EXPECT_TRUE(GridOf({0.1, 0.33333334}).IsSinglePrecision());
  EXPECT_FALSE(GridOf({0.1, 1.0 / 3}).IsSinglePrecision());
  EXPECT_FALSE(GridOf({5'000'001, 9'000'000}).IsSinglePrecision());
  EXPECT_FALSE(GridOf({1'000'000.5, 1'000'002}).IsSinglePrecision());
}

TEST(Noise, WholePointsAreNotRounding) {
  for (const int bonus : {1, 2}) {
    const auto f = [&](const Row& x) {
      double points = 500 + bonus * x[0] * x[1];
      for (size_t k = 0; k < x.size(); ++k) points += x[k] * static_cast<double>(11 + k);
      return points;
    };
    const Explanation explanation = Toy{f, {Row(20, 0)}, Row(20, 1)}.Explained();
    ASSERT_EQ(explanation.edges.size(), 1);
    EXPECT_EQ(explanation.edges[0].effect, bonus);
    EXPECT_TRUE(explanation.warnings.empty());
  }
}

TEST(Noise, RoundingMakesNoEdgesAndChangesNoValue) {
  for (const double steps : {1.0, 100.0}) {
    const auto f = [&](const Row& x) {
      return std::round(100 * (x[0] * x[1] + x[2] + std::sin(x[3]) + x[4] / 3)) / steps;
    };
    Toy toy = NormalToy(f, 5, 30, 1);
    toy.options.max_rows = 10'000;
    toy.options.tuning = &WithoutSurrogate();
    const Explanation explanation = toy.Explained();
    EXPECT_EQ(explanation.edges.size(), 1);
    ASSERT_EQ(explanation.stop_reason, StopReason::kExact);
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(explanation));
    for (size_t k = 0; k < truth.size(); ++k) {
      EXPECT_NEAR(explanation.parts[k].value, truth[k], 1e-10);
      EXPECT_EQ(explanation.parts[k].std_error, 0);
    }
  }
}

TEST(Noise, ANoisyModelIsNeverExact) {
  Random noise(1, Stream::kSample);
  const auto f = [&](const Row& x) { return x[0] * x[1] + x[2] + 1e-3 * Normal(noise); };
  const Explanation explanation = Toy{f, {{0, 0, 1}, {1, 1, 1}}, {2, 3, 1}}.Explained();
  EXPECT_NE(explanation.stop_reason, StopReason::kExact);
  EXPECT_GT(ByFeatures(explanation).at({0, 1}).std_error, 0);
  EXPECT_EQ(ByFeatures(explanation).at({2}).std_error, 0);
}

}  // namespace
}  // namespace ishap::core::testing
