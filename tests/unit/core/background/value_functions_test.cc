#include <gtest/gtest.h>

#include <cmath>
#include <ctime>
#include <numeric>

#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

TEST(ValueFunctions, MarginalBreaksTheBackgroundsDependence) {
  // The background has a = b; independent marginals also give (0, 1) and (1, 0).
  Toy toy{[](const Row& x) { return x[0] * x[1]; }, {{0, 0}, {1, 1}}, {1, 3}};
  toy.options.value_function = ValueFunction::kMarginal;
  toy.options.search = Search::kNone;
  const Explanation explanation = toy.Explained();
  EXPECT_DOUBLE_EQ(explanation.base_value, 0.25);
  EXPECT_DOUBLE_EQ(ByFeatures(explanation).at({0}).value, ((0.5 - 0.25) + (3 - 1.5)) / 2);
}

TEST(ValueFunctions, MarginalOfManyValuesIsWithinItsError) {
  Toy toy = NormalToy([](const Row& x) { return x[0] * x[1]; }, 2, 400, 4);
  double mean = 0;
  for (Row& row : toy.background) mean += (row[1] = row[0]) / 400;
  toy.options.value_function = ValueFunction::kMarginal;
  const Explanation explanation = toy.Explained();
  EXPECT_NEAR(explanation.base_value, mean * mean, 0.1);  // the rows themselves give about 1
  ASSERT_EQ(explanation.parts.size(), 1);
  EXPECT_GT(explanation.parts[0].std_error, 0.01);
}

TEST(ValueFunctions, ObservationalMatchesTheClosedFormForCorrelatedGaussians) {
  constexpr double kRho = 0.8;
  Toy toy = NormalToy([](const Row& x) { return 2 * x[0] + x[2]; }, 3, 8'000, 5);
  for (Row& row : toy.background) row[1] = kRho * row[0] + std::sqrt(1 - kRho * kRho) * row[1];
  toy.instance = {1, 1.5, -0.5};
  toy.options.value_function = ValueFunction::kObservational;
  toy.options.search = Search::kNone;
  // v({0}) = v({0, 1}) = 2 and v({1}) = 2 rho 1.5, so the unused feature 1 has a value.
  const double second = 2 * kRho * 1.5 / 2;
  const auto parts = ByFeatures(toy.Explained());
  EXPECT_NEAR(parts.at({0}).value, 2 - second, 0.05);
  EXPECT_NEAR(parts.at({1}).value, second, 0.05);
  EXPECT_NEAR(parts.at({2}).value, -0.5, 0.05);
}

TEST(ValueFunctions, ObservationalIsNeverExactAndItsErrorsCoverAnotherSeed) {
  Toy toy = NormalToy([](const Row& x) { return x[0] + 2 * x[1] * x[2]; }, 3, 60, 1);
  for (Row& row : toy.background)
    row = {row[0], row[0] + row[1] > 0 ? 1.0 : 0.0, row[0] + row[2] > 0 ? 1.0 : 0.0};
  toy.instance = {1, 1, 0};
  toy.options.value_function = ValueFunction::kObservational;
  toy.options.search = Search::kNone;
  const auto first = ByFeatures(toy.Explained());
  double largest_change = 0;
  for (toy.options.seed = 2; toy.options.seed < 8; ++toy.options.seed) {
    const Explanation explanation = toy.Explained();
    EXPECT_NE(explanation.stop_reason, StopReason::kExact);
    for (const Part& part : explanation.parts) {
      const Part& other = first.at(part.features);
      EXPECT_NEAR(part.value, other.value, 3 * std::hypot(part.std_error, other.std_error));
      largest_change = std::max(largest_change, std::abs(part.value - other.value));
    }
  }
  EXPECT_GT(largest_change, 0.01);
}

TEST(ValueFunctions, ObservationalFollowsDependenceBetweenCategories) {
  // Three categories; the second feature copies the first 70% of the time, and is otherwise random.
  Toy toy{[](const Row& x) { return x[0] == 2 ? 1.0 : 0.0; }, {}, {2, 2}};
  for (int a = 0; a < 3; ++a) {
    for (int b = 0; b < 3; ++b) {
      for (int copy = 0; copy < (a == b ? 800 : 100); ++copy)
        toy.background.push_back({1.0 * a, 1.0 * b});
    }
  }
  toy.kinds = {CellKind::kCategory, CellKind::kCategory};
  toy.options.value_function = ValueFunction::kObservational;
  toy.options.search = Search::kNone;
  EXPECT_NEAR(ByFeatures(toy.Explained()).at({1}).value, (0.8 - 1.0 / 3) / 2, 0.02);
}

// Here the time goes into drawing the rows, and not into the model. The clock is the processor time
// of this program, which other programs cannot use up.
TEST(ValueFunctions, AWideObservationalExplanationMeetsItsDeadline) {
  const auto model = [](const Row& x) { return std::tanh(std::reduce(x.begin(), x.begin() + 9)); };
  Toy toy = NormalToy(model, 250, 400, 1);
  toy.options.value_function = ValueFunction::kObservational;
  toy.control.now = [] { return absl::UnixEpoch() + absl::Seconds(std::clock()) / CLOCKS_PER_SEC; };
  toy.control.deadline = toy.control.now() + absl::Seconds(3);
  const Explanation found = toy.Explained();
  EXPECT_EQ(found.stop_reason, StopReason::kDeadline);
  EXPECT_FALSE(found.parts.empty());
}

}  // namespace
}  // namespace ishap::core::testing
