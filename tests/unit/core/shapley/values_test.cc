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
    const std::vector<double> owen = toy.OwenValues(PartsIn(explanation));
    double unexplained = explanation.prediction - explanation.base_value;
    for (size_t k = 0; k < truth.size(); ++k) {
      const Part& part = explanation.parts[k];
      double individual = 0;
      for (const int feature : part.features) individual += toy.Value({feature});
      EXPECT_NEAR(part.value, truth[k], 1e-12);
      EXPECT_NEAR(part.individual_effect, individual, 1e-12);
      EXPECT_NEAR(part.interaction_effect, toy.Value(part.features) - individual, 1e-12);
      for (size_t m = 0; m < part.features.size(); ++m)
        EXPECT_NEAR(part.contributions[m].value, owen[part.features[m]], 1e-12);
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
    toy.options.tuning = &WithoutSurrogate();
    const std::vector<double> truth = toy.ShapleyValues(Singletons(features));
    for (toy.options.seed = 0; toy.options.seed < 40; ++toy.options.seed) {
      for (const Part& part : toy.Explained().parts) {
        inside += static_cast<int>(std::abs(part.value - truth[part.features[0]]) <=
                                   1.96 * part.std_error);
        ++total;
      }
    }
  }
  EXPECT_GT(inside, 0.91 * total);
  EXPECT_LE(inside, 0.985 * total);  // Errors that are a quarter too large would exceed this.
}

INSTANTIATE_TEST_SUITE_P(Values, StandardErrors,
                         ::testing::Values(Sampling{10, 40, 2'500, false},
                                           Sampling{11, 1, 800, false},
                                           Sampling{9, 100, 2'600, true},
                                           Sampling{6, 1'500, 3'500, false},
                                           Sampling{6, 1'500, 3'500, true}));

TEST(Values, ContributionsAndSumsOfPartsHaveCalibratedErrors) {
  Coverage contributions;
  Coverage sums;
  for (uint64_t seed = 0; seed < 120; ++seed) {
    Toy toy = NormalToy(Network(7, seed), 7, seed % 2 == 0 ? 30 : 120, seed);
    toy.options.lambda = 0;
    toy.options.max_part_size = 3;
    toy.options.max_rows = 2'000;
    toy.options.tuning = &WithoutSurrogate();
    const Explanation explanation = toy.Explained();
    const std::vector<double> truth = toy.OwenValues(PartsIn(explanation));
    double rest = 0;
    double true_rest = 0;
    for (size_t place = explanation.parts.size(); place-- > 0;) {
      const Part& part = explanation.parts[place];
      for (size_t k = 0; k < part.features.size(); ++k) {
        contributions.Add(part.contributions[k].value, part.contributions[k].std_error,
                          truth[part.features[k]]);
        true_rest += truth[part.features[k]];
      }
      if (rest += part.value; part.rest_std_error > 0)
        sums.Add(rest, part.rest_std_error, true_rest);
    }
    EXPECT_EQ(explanation.parts[0].rest_std_error, 0);
  }
  EXPECT_GT(contributions.inside, 0.9 * contributions.total);
  EXPECT_LE(contributions.inside, 0.985 * contributions.total);
  EXPECT_GT(sums.inside, 0.9 * sums.total);
}

enum class Skew { kRareFlag, kRarePartner, kHeavyTails, kWeights, kRareOutcome };

Toy SkewedToy(Skew skew, uint64_t seed) {
  Toy toy = NormalToy({}, 4, 1'500, seed);
  for (size_t row = 0; row < toy.background.size(); ++row) {
    Row& cells = toy.background[row];
    if (skew == Skew::kRareFlag || skew == Skew::kRarePartner) cells[3] = row % 300 == 7 ? 1 : 0;
    if (skew == Skew::kHeavyTails)
      std::ranges::transform(cells, cells.begin(), [](double x) { return std::exp(1.5 * x); });
    if (skew == Skew::kWeights) toy.weights.push_back(std::exp(2 * cells[0]));
  }
  toy.instance[3] = 0;
  if (skew == Skew::kRarePartner) toy.instance[0] = 9;
  toy.f = [skew](const Row& x) {
    const double usual = std::sin(2 * x[0]) + 0.5 * x[1];
    if (skew == Skew::kRareFlag) return usual + 100 * x[3];
    if (skew == Skew::kRarePartner) return usual + (x[0] > 6 ? 300 * x[3] : 0);
    return skew == Skew::kRareOutcome ? 1 / (1 + std::exp(12 - 3 * (x[0] + x[1] * x[2] + x[3])))
                                      : usual + x[2] * x[3];
  };
  return toy;
}

class SkewedBackgrounds : public ::testing::TestWithParam<Skew> {};

TEST_P(SkewedBackgrounds, AreCoveredByTheErrors) {
  Coverage coverage;
  for (uint64_t seed = 0; seed < 24; ++seed) {
    Toy toy = SkewedToy(GetParam(), seed);
    if (seed % 2 == 1) toy.options.precision = 0.02;
    const Explanation explanation = toy.Explained();
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(explanation));
    for (size_t k = 0; k < truth.size(); ++k) {
      const Part& part = explanation.parts[k];
      coverage.Add(part.value, part.std_error, truth[k]);

      if (part.std_error == 0) {
        EXPECT_NEAR(part.value, truth[k], 1e-9) << seed;
      }
    }
  }
  EXPECT_GT(coverage.inside, 0.9 * coverage.total);
  EXPECT_EQ(coverage.gross, 0);
}

INSTANTIATE_TEST_SUITE_P(Values, SkewedBackgrounds,
                         ::testing::Values(Skew::kRareFlag, Skew::kRarePartner, Skew::kHeavyTails,
                                           Skew::kWeights, Skew::kRareOutcome));

TEST(Values, ARareFlagGetsItsOwnShareAndItsInteraction) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Toy flag = SkewedToy(Skew::kRareFlag, seed);
    flag.options.precision = 0.02;
    EXPECT_NEAR(ByFeatures(flag.Explained()).at({3}).value, -100.0 / 300, 1e-9);
    const std::vector<Edge> edges = SkewedToy(Skew::kRarePartner, seed).Explained().edges;
    ASSERT_EQ(edges.size(), 1) << seed;
    EXPECT_NEAR(edges[0].effect, -1, 4 * edges[0].std_error + 0.01) << seed;
  }
}

TEST(Values, ARareFlagIsCoveredEvenByATinySample) {
  Toy toy = SkewedToy(Skew::kRareFlag, 1);
  toy.options.max_rows = 1'500 + 200;
  toy.options.precision = 0.5;
  for (toy.options.seed = 0; toy.options.seed < 12; ++toy.options.seed) {
    toy.options.tuning = toy.options.seed < 10 ? &WithoutSurrogate() : &DefaultTuning();
    const Part flag = ByFeatures(toy.Explained()).at({3});
    EXPECT_NEAR(flag.value, -100.0 / 300, 3 * flag.std_error) << toy.options.seed;
  }
}

TEST(Values, OfALinearModelAreTrueAndCheapWithATinyError) {
  const auto f = [](const Row& x) {
    double sum = 0;
    for (size_t k = 0; k < x.size(); ++k) sum += std::cos(static_cast<double>(k)) * x[k];
    return sum;
  };
  for (const auto& [features, rows, most] :
       {std::tuple(3, 5'000, 1'000), std::tuple(14, 100, 4'000), std::tuple(60, 1'000, 6'000)}) {
    const Toy toy = NormalToy(f, features, rows, 1);
    const Explanation explanation = toy.Explained();
    EXPECT_LT(explanation.usage.rows, rows + most);
    EXPECT_EQ(explanation.stop_reason, StopReason::kPrecision);
    for (const Part& part : explanation.parts) {
      EXPECT_NEAR(part.value, toy.Value(part.features), 1e-9);
      EXPECT_GT(part.std_error, 0);
      EXPECT_LT(part.std_error, 0.005 * std::abs(explanation.parts[0].value));
    }
  }
}

TEST(Values, AFeatureThatEqualsTheInstanceInEveryRowHasNoError) {
  Toy toy = NormalToy(Network(12, 1), 12, 800, 1);
  for (Row& row : toy.background) row[5] = toy.instance[5];
  for (const auto& [features, part] : ByFeatures(toy.Explained())) {
    EXPECT_EQ(part.std_error == 0, features == FeatureSet{5});
    EXPECT_EQ(part.value == 0, features == FeatureSet{5});
  }
}

TEST(Values, TheDefaultEffortGoesWhereTheErrorsAreLarge) {
  // Near the average row the values are small beside their scatter.
  Toy hard = NormalToy(Network(8, 3), 8, 4'000, 3);
  hard.options.search = Search::kNone;
  hard.instance = Row(8, 0);
  Toy easy = hard;
  easy.f = [&](const Row& x) { return hard.f(x) + 10 * x[0]; };
  easy.instance[0] = 3;
  EXPECT_GT(hard.Explained().usage.rows - 4'000, 3 * (easy.Explained().usage.rows - 4'000));
}

TEST(Values, RowsWithLargeContributionsGetMorePermutationsEvenIfThoseCancel) {
  std::array<int, 2> sent{};  // mixes with a near row, and with a far one
  Toy toy = NormalToy({}, 16, 20, 1);
  toy.f = [&](const Row& x) {
    ++sent[std::ranges::max(x) > 0.5 ? 1 : 0];
    double sum = x[0] * x[1] * x[2] - x[3] * x[4] * x[5];
    for (size_t k = 0; k < x.size(); k += 2) sum += 5 * (x[k] - x[k + 1]);
    return sum;
  };
  toy.instance = Row(16, 0);
  for (int row = 0; row < 10; ++row) {
    for (double& cell : toy.background[row]) cell /= 100;
    toy.background[10 + row] = Row(16, 1 + row / 10.0);  // predicted as the instance is
  }
  toy.options.search = Search::kNone;
  toy.options.max_rows = 10'000;
  toy.options.tuning = &WithoutSurrogate();
  ExpectAddsUp(toy.Explained());
  EXPECT_GT(sent[1], 2 * sent[0]);
}

TEST(Values, AGroupsEffectsAreExactOrPrecise) {
  const auto f = [](const Row& x) {
    return std::tanh(4 * (std::min(x[0], x[1]) + x[2] * x[3] / 4));
  };
  Coverage coverage;

  for (uint64_t seed = 0; seed < 18; ++seed) {
    const int rows = std::array{100, 300, 5'000}[seed % 3];
    Toy toy = NormalToy(f, 24, rows, seed);
    toy.instance[0] = toy.instance[1] = 1;
    const Explanation explanation = toy.Explained();
    const Part& group = explanation.parts[0];
    ASSERT_GT(group.features.size(), 1);
    double individual = 0;
    for (const int feature : group.features) individual += toy.Value({feature});
    if (rows <= 300) {
      EXPECT_NEAR(group.individual_effect, individual, 1e-12);
    }
    // A large background is sampled, with at most a share of the default effort.
    EXPECT_LT(group.effect_std_error, 0.04 * group.value);
    coverage.Add(group.individual_effect, group.effect_std_error, individual);
  }
  EXPECT_GE(coverage.inside, 0.88 * coverage.total);
}

TEST(Values, ThePermutationsShowTheEffectsOfSeparateGroups) {
  const auto f = [](const Row& x) {
    double sum = 0;
    for (size_t k = 0; k < x.size(); k += 2) sum += std::sin(2 * (x[k] + x[k + 1]));
    return sum;
  };
  Coverage coverage;
  double effect_errors = 0;
  double value_errors = 0;
  for (uint64_t seed = 0; seed < 10; ++seed) {
    const Toy toy = NormalToy(f, 20, 2'000, seed);
    const Explanation explanation = toy.Explained();
    for (const Part& group : explanation.parts) {
      ASSERT_EQ(group.features.size(), 2);
      const double individual = toy.Value({group.features[0]}) + toy.Value({group.features[1]});
      coverage.Add(group.individual_effect, group.effect_std_error, individual);
      effect_errors += group.effect_std_error;
      value_errors += group.std_error;
    }
  }
  EXPECT_GE(coverage.inside, 0.9 * coverage.total);
  // Each of two features has half of the rows, so their sum has twice the error of one.
  EXPECT_LT(effect_errors, 3 * value_errors);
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
  toy.options.tuning = &WithoutSurrogate();
  EXPECT_EQ(toy.Explained().stop_reason, StopReason::kRowBudget);
}

}  // namespace
}  // namespace ishap::core::testing
