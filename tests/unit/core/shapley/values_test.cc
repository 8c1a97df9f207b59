#include <cmath>

#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

TEST(Values, ProductHasItsClosedForm) {
  const Toy toy{[](const Row& x) { return x[0] * x[1] + x[2]; }, {{0, 0, 0}, {1, 1, 1}}, {2, 3, 1}};
  const Explanation explanation = toy.Explained();
  EXPECT_EQ(explanation.prediction, 7);
  EXPECT_EQ(explanation.base_value, 1);
  EXPECT_EQ(explanation.stop_reason, StopReason::kExact);
  ASSERT_EQ(PartsIn(explanation), (Partition{{0, 1}, {2}}));
  const Part& pair = explanation.parts[0];
  EXPECT_DOUBLE_EQ(pair.value, 5.5);
  EXPECT_DOUBLE_EQ(pair.individual_effect, 1.5);
  EXPECT_DOUBLE_EQ(pair.interaction_effect, 4);
  EXPECT_EQ(pair.std_error, 0);
  ASSERT_EQ(explanation.edges.size(), 1);
  EXPECT_DOUBLE_EQ(explanation.edges[0].effect, 4);
}

TEST(Values, MatchBruteForceWhereTheyAreExact) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Toy toy = NormalToy(Network(6, seed), 6, 7, seed);
    toy.options.max_part_size = 1 + static_cast<int>(seed % 3);
    toy.options.max_rows = 5'000;
    if (seed % 2 == 1) toy.weights = {1, 2, 0, 0.5, 7, 1, 1};
    const Explanation explanation = toy.Explained();
    ASSERT_EQ(explanation.stop_reason, StopReason::kExact);
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(explanation));
    double unexplained = explanation.prediction - explanation.base_value;
    for (size_t k = 0; k < truth.size(); ++k) {
      const Part& part = explanation.parts[k];
      double individual = 0;
      for (const int feature : part.features) individual += toy.Value({feature});
      EXPECT_NEAR(part.value, truth[k], 1e-12);
      EXPECT_NEAR(part.individual_effect, individual, 1e-12);
      EXPECT_NEAR(part.interaction_effect, toy.Value(part.features) - individual, 1e-12);
      unexplained -= toy.Value(part.features);
    }
    EXPECT_NEAR(explanation.fit_error, unexplained, 1e-12);
  }
}

struct Sampling {
  int features;
  int background_rows;
  int max_rows;
  bool weighted;
};

class StandardErrors : public ::testing::TestWithParam<Sampling> {};

// Neither too small nor padded: about 95% of the true values lie within 1.96 of them.
TEST_P(StandardErrors, AreCalibrated) {
  const auto [features, rows, max_rows, weighted] = GetParam();
  int inside = 0;
  int total = 0;
  for (uint64_t problem = 0; problem < 3; ++problem) {
    Toy toy = NormalToy(Network(features, problem), features, rows, problem);
    for (int row = 0; weighted && row < rows; ++row) toy.weights.push_back(1 + row % 7 * (row % 5));
    toy.options.search = Search::kNone;
    toy.options.max_rows = max_rows;
    const std::vector<double> truth = toy.ShapleyValues(Singletons(features));
    for (toy.options.seed = 0; toy.options.seed < 25; ++toy.options.seed) {
      for (const Part& part : toy.Explained().parts) {
        inside += static_cast<int>(std::abs(part.value - truth[part.features[0]]) <=
                                   1.96 * part.std_error);
        ++total;
      }
    }
  }
  EXPECT_GT(inside, 0.91 * total);
  EXPECT_LT(inside, 0.985 * total);
}

INSTANTIATE_TEST_SUITE_P(Values, StandardErrors,
                         ::testing::Values(Sampling{10, 40, 2'500, false},
                                           Sampling{11, 1, 800, false},
                                           Sampling{9, 100, 2'600, true},
                                           Sampling{6, 1'500, 3'500, false},
                                           Sampling{6, 1'500, 3'500, true}));

TEST(Values, OfALinearModelAreExactOnASubsampledBackground) {
  const Toy toy = NormalToy([](const Row& x) { return 3 * x[0] - x[1] + 0.5 * x[2]; }, 3, 5'000, 1);
  const Explanation explanation = toy.Explained();
  EXPECT_LT(explanation.usage.rows, 5'000 + 1'000);
  for (const Part& part : explanation.parts)
    EXPECT_NEAR(part.value, toy.Value(part.features), 1e-9);
}

TEST(Values, AWeightCountsLikeRepeatedRows) {
  Toy weighted = NormalToy(Network(4, 3), 4, 3, 3);
  Toy repeated = weighted;
  weighted.weights = {2, 1, 1};
  repeated.background.push_back(repeated.background[0]);
  const auto expected = ByFeatures(repeated.Explained());
  for (const Part& part : weighted.Explained().parts)
    EXPECT_NEAR(part.value, expected.at(part.features).value, 1e-12);
}

TEST(Values, LogitExplainsTheLogOdds) {
  Toy toy{
      [](const Row& x) { return 1 / (1 + std::exp(-2 * x[0] - x[1])); }, {{0, 0}, {1, -1}}, {3, 2}};
  toy.options.link = Link::kLogit;
  const Explanation explanation = toy.Explained();
  EXPECT_TRUE(explanation.edges.empty());
  EXPECT_NEAR(ByFeatures(explanation).at({0}).value, 5, 1e-9);
}

TEST(Values, ReachTheNamedPrecisionWithRowsToMatch) {
  Toy toy = NormalToy(Network(14, 2), 14, 300, 2);
  std::vector<int64_t> rows;
  for (const double precision : {0.1, 0.005}) {
    toy.options.precision = precision;
    const Explanation explanation = toy.Explained();
    EXPECT_EQ(explanation.stop_reason, StopReason::kPrecision);
    for (const Part& part : explanation.parts)
      EXPECT_LE(part.std_error, precision * std::abs(explanation.parts[0].value));
    rows.push_back(explanation.usage.rows);
  }
  EXPECT_GT(rows[1], 2 * rows[0]);

  toy.options.max_rows = static_cast<int>(rows[0]) + 500;
  EXPECT_EQ(toy.Explained().stop_reason, StopReason::kRowBudget);
}

}  // namespace
}  // namespace ishap::core::testing
