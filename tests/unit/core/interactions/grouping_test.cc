#include <cmath>

#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

Partition JointParts(const Explanation& explanation) {
  Partition parts = Sorted(PartsIn(explanation));
  std::erase_if(parts, [](const FeatureSet& part) { return part.size() == 1; });
  return parts;
}

double Additive(const Row& x) {
  double sum = 100;
  for (size_t k = 0; k < x.size(); ++k)
    sum += k % 2 == 0 ? std::exp(x[k]) : std::abs(x[k]) * static_cast<double>(k);
  return sum;
}

TEST(Grouping, AnAdditiveModelHasNoEdges) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    // Also when it computes in single precision and answers in double.
    const auto single = [](const Row& x) { return static_cast<float>(Additive(x)); };
    const Explanation explanation = NormalToy(seed % 2 == 0 ? Function(Additive) : single,
                                              2 + 7 * static_cast<int>(seed), 60, seed)
                                        .Explained();
    EXPECT_TRUE(explanation.edges.empty()) << seed;
    EXPECT_TRUE(JointParts(explanation).empty()) << seed;
  }
}

TEST(Grouping, RecoversThePartsOfASum) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    Partition truth;
    const int features = std::array{9, 25, 60, 150}[seed % 4];
    EXPECT_EQ(Sorted(PartsIn(
                  NormalToy(SumOfParts(features, seed, truth), features, 200, seed).Explained())),
              truth)
        << seed;
  }
}

TEST(Grouping, ScalingOrShiftingTheOutputKeepsThePartition) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    const Toy toy = NormalToy(Network(9, seed), 9, 40, seed);
    const Explanation expected = toy.Explained();
    for (const auto& [factor, offset] :
         {std::pair(1e-150, 0.0), std::pair(-3e150, 0.0), std::pair(7.0, 1e4)}) {
      Toy changed = toy;
      changed.f = [&, factor = factor, offset = offset](const Row& x) {
        return factor * toy.f(x) + offset;
      };
      const Explanation explanation = changed.Explained();
      ASSERT_EQ(PartsIn(explanation), PartsIn(expected)) << seed << " " << factor;
      EXPECT_NEAR(
          explanation.parts[0].value / factor, expected.parts[0].value,
          4 * (expected.parts[0].std_error + explanation.parts[0].std_error / std::abs(factor)) +
              1e-8);
    }
  }
}

TEST(Grouping, TheSeedAloneDecides) {
  Toy toy = NormalToy(Network(16, 1), 16, 50, 1);
  const double value = toy.Explained().parts[0].value;
  EXPECT_EQ(toy.Explained().parts[0].value, value);
  toy.options.seed = 2;
  EXPECT_NE(toy.Explained().parts[0].value, value);
}

TEST(Grouping, FindsASmallGroupBesideAHugeOne) {
  const auto f = [](const Row& x) { return 1e6 * x[0] * x[1] + x[2] * x[3] + x[4]; };
  EXPECT_EQ(JointParts(NormalToy(f, 5, 30, 1).Explained()), (Partition{{0, 1}, {2, 3}}));
}

TEST(Grouping, OppositeInteractionsDoNotCancel) {
  const Toy toy{[](const Row& x) { return x[0] * x[1] - x[2] * x[3]; }, {Row(4, 0)}, Row(4, 1)};
  EXPECT_EQ(JointParts(toy.Explained()), (Partition{{0, 1}, {2, 3}}));
}

// In a parity a feature's marginal contribution is the same in half of all contexts.
TEST(Grouping, FindsAParityOnOneBackgroundRow) {
  for (uint64_t seed = 0; seed < 200; ++seed) {
    const int size = 3 + static_cast<int>(seed % 3);
    Toy toy{[&](const Row& x) {
              return std::fmod(std::accumulate(x.begin(), x.begin() + size, 0.0), 2) + x[5];
            },
            {Row(6, 0)},
            Row(6, 1)};
    toy.options.seed = seed;
    const Partition parts = JointParts(toy.Explained());
    ASSERT_EQ(parts.size(), 1) << seed;
    EXPECT_EQ(parts[0].size(), size) << seed;
  }
}

// The gate's inputs are each true in half of the background, among features that interact too.
TEST(Grouping, FindsAManyWayAndOrOrInAWideModel) {
  for (uint64_t seed = 0; seed < 16; ++seed) {
    const int features = seed % 4 < 2 ? 24 : 200;
    const bool is_or = seed % 2 == 1;
    Partition truth;
    const Function rest = SumOfParts(features - 8, seed, truth);
    const auto f = [&](const Row& x) {
      const auto count =
          std::count_if(x.end() - 8, x.end(), [](double value) { return value > 0; });
      return rest(x) + 5.0 * static_cast<double>(is_or ? count > 0 : count == 8);
    };
    Toy toy = NormalToy(f, features, 100, seed);
    FeatureSet& gate = truth.emplace_back();
    for (int feature = features - 8; feature < features; ++feature) {
      toy.instance[feature] = is_or ? -1 : 1;
      gate.push_back(feature);
    }
    EXPECT_EQ(Sorted(PartsIn(toy.Explained())), truth) << seed;
  }
}

TEST(Grouping, FindsAnOrOfWhichTheInstanceHasEveryInput) {
  const auto f = [](const Row& x) { return *std::max_element(x.begin(), x.begin() + 7) + x[50]; };
  EXPECT_EQ(JointParts(Toy{f, {Row(120, 0)}, Row(120, 1)}.Explained()),
            (Partition{{0, 1, 2, 3, 4, 5, 6}}));
}

TEST(Grouping, FindsAnInteractionThatFewBackgroundRowsShow) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Toy toy = NormalToy([](const Row& x) { return x[0] * x[1] * 50 + x[2] + x[3]; }, 4, 100, seed);
    for (size_t row = 2; row < toy.background.size(); ++row)
      toy.background[row][0] = toy.instance[0];
    const Explanation explanation = toy.Explained();
    ASSERT_EQ(explanation.edges.size(), 1) << seed;
    for (const Part& part : explanation.parts) EXPECT_EQ(part.std_error, 0);
  }
}

TEST(Grouping, RowsGrowAboutLinearlyWithTheFeatures) {
  std::vector<int64_t> rows;
  for (const int features : {100, 500}) {
    Partition truth;
    const Explanation explanation =
        NormalToy(SumOfParts(features, 1, truth), features, 30, 1).Explained();
    EXPECT_EQ(Sorted(PartsIn(explanation)), truth);
    rows.push_back(explanation.usage.rows);
  }
  EXPECT_LT(rows[1], 7 * rows[0]);
}

TEST(Grouping, PartsKeepToTheirSizeLimit) {
  for (const int most : {1, 2, 3}) {
    Toy toy = NormalToy(Network(10, 4), 10, 30, 4);
    toy.options.max_part_size = most;
    toy.options.lambda = 0;
    EXPECT_EQ(std::ranges::max(PartsIn(toy.Explained()), {}, &FeatureSet::size).size(), most);
  }
}

TEST(Grouping, IsSureOfAClearPartAndUnsureOfATie) {
  // Feature 2 pairs equally well with 3 and with 4, and can have only one.
  const auto f = [](const Row& x) { return x[0] * x[1] + x[2] * (x[3] + x[4]); };
  Toy toy = NormalToy(f, 5, 100, 3);
  for (Row& row : toy.background) row[4] = row[3];
  toy.instance = {1, 1, 1, 1, 1};
  toy.options.max_part_size = 2;
  const auto parts = ByFeatures(toy.Explained());
  EXPECT_EQ(parts.at({0, 1}).confidence, 1.0);
  EXPECT_LT(parts.at(parts.contains({2, 3}) ? FeatureSet{2, 3} : FeatureSet{2, 4}).confidence, 0.8);
}

TEST(Grouping, ConfidenceIsCalibratedToOtherSeeds) {
  constexpr int kSeeds = 8;
  std::array<double, 2> said{};  // of the doubtful groups, and of the others
  std::array<double, 2> found{};
  std::array<int, 2> groups{};
  for (uint64_t problem = 0; problem < 16; ++problem) {
    Toy toy = NormalToy(Network(14, problem), 14, problem % 2 == 0 ? 100 : 500, problem);
    std::vector<std::map<FeatureSet, Part>> answers;
    for (toy.options.seed = 0; toy.options.seed < kSeeds; ++toy.options.seed)
      answers.push_back(ByFeatures(toy.Explained()));
    for (const auto& answer : answers) {
      for (const auto& entry : answer) {
        if (entry.first.size() == 1) continue;
        const auto has_it = [&](const auto& other) { return other.contains(entry.first); };
        const int sure = entry.second.confidence > 0.5 ? 1 : 0;
        said[sure] += *entry.second.confidence;
        found[sure] +=
            static_cast<double>(std::ranges::count_if(answers, has_it) - 1) / (kSeeds - 1);
        ++groups[sure];
      }
    }
  }
  for (const int sure : {0, 1}) {
    ASSERT_GT(groups[sure], 30);
    EXPECT_NEAR(said[sure] / groups[sure], found[sure] / groups[sure], 0.15) << sure;
  }
}

TEST(Grouping, AGameThatFitsTheBudgetIsExactAndTheSameForEverySeed) {
  Toy toy = NormalToy(Network(6, 1), 6, 200, 1);
  for (Row& row : toy.background)
    std::ranges::transform(row, row.begin(), [](double x) { return x > 0 ? 1 : -1; });
  const Explanation first = toy.Explained();
  for (toy.options.seed = 0; toy.options.seed < 6; ++toy.options.seed) {
    const Explanation explanation = toy.Explained();
    EXPECT_EQ(explanation.stop_reason, StopReason::kExact);
    EXPECT_EQ(PartsIn(explanation), PartsIn(first));
    EXPECT_NEAR(explanation.parts[0].value, toy.ShapleyValues(PartsIn(explanation))[0], 1e-9);
  }
}

TEST(Grouping, ANearlySeparateGroupStaysWholeBesideLargerFeatures) {
  const auto f = [](const Row& x) {
    return x[0] * x[1] + 5 * (x[2] + x[3] + x[4] + x[5]) +
           0.01 * std::sin(std::accumulate(x.begin(), x.end(), 0.0));
  };
  Toy toy = NormalToy(f, 9, 100, 2);
  toy.f = [&](const Row& x) { return f(x) + 5 * (x[6] + x[7] + x[8]); };
  toy.instance.assign(9, 1);
  const Explanation explanation = toy.Explained();
  EXPECT_TRUE(ByFeatures(explanation).contains({0, 1}));
  EXPECT_EQ(explanation.parts.size(), 8);
}

TEST(Grouping, ASaturatedProbabilityIsToldFromATrueInteraction) {
  const auto is_told = [](const Toy& toy) {
    return std::ranges::count(toy.Explained().warnings, WarningKind::kBentScale, &Warning::kind) >
           0;
  };
  Toy toy =
      NormalToy([](const Row& x) { return 1 / (1 + std::exp(4 - x[0] - x[1] - x[2])); }, 3, 50, 1);
  toy.instance = {2, 2, 2};
  EXPECT_TRUE(is_told(toy));
  toy.f = [](const Row& x) { return 1 / (1 + std::exp(-x[0] * x[1] * x[2] / 4)); };
  EXPECT_FALSE(is_told(toy));
}

TEST(Grouping, OutputNoiseMakesNoEdgesAndIsReported) {
  Random noise(1, Stream::kSample);
  const auto f = [&](const Row& x) { return x[0] * x[1] + x[2] + x[3] + 0.01 * Normal(noise); };
  const Explanation explanation = NormalToy(f, 8, 50, 1).Explained();
  EXPECT_EQ(explanation.edges.size(), 1);
  EXPECT_NEAR(explanation.jitter, 0.01, 0.006);
  ASSERT_FALSE(explanation.warnings.empty());
  EXPECT_EQ(explanation.warnings[0].kind, WarningKind::kNoisyModel);
}

}  // namespace
}  // namespace ishap::core::testing
