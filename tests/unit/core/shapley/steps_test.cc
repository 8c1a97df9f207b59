// Models that move in steps. Most of their mixed rows show no interaction, so a sample easily looks
// exact when it is not.

#include <cmath>

#include "tests/unit/core/step_models.h"

namespace ishap::core::testing {
namespace {

using MakeStepModel = Function (*)(Random&);

Toy StepToy(MakeStepModel make, int rows, uint64_t seed) {
  Random random(seed, Stream::kSample);
  return NormalToy(make(random), kStepFeatures, rows, seed);
}

class StepModels : public ::testing::TestWithParam<MakeStepModel> {};

TEST_P(StepModels, AreCoveredByTheErrorsAndNeverFalselyExact) {
  int inside = 0;
  int sampled = 0;
  for (uint64_t seed = 0; seed < 480; ++seed) {
    Toy toy = StepToy(GetParam(), std::array{1, 5, 40, 100, 600}[seed % 5], seed);
    if (seed % 3 == 0) toy.options.search = Search::kNone;
    const Explanation explanation = toy.Explained();
    const auto check = [&](double value, double error, double truth) {
      if (error == 0 || explanation.stop_reason == StopReason::kExact) {
        EXPECT_NEAR(value, truth, 1e-9) << seed;
        return;
      }
      inside += static_cast<int>(std::abs(value - truth) <= 1.96 * error);
      ++sampled;
    };
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(explanation));
    for (size_t k = 0; k < truth.size(); ++k)
      check(explanation.parts[k].value, explanation.parts[k].std_error, truth[k]);
    if (toy.background.size() > 40) continue;
    const std::vector<double> owen = toy.OwenValues(PartsIn(explanation));
    for (const Part& part : explanation.parts) {
      for (size_t k = 0; k < part.features.size() && part.features.size() > 1; ++k)
        check(part.contributions[k].value, part.contributions[k].std_error, owen[part.features[k]]);
    }
  }
  ASSERT_GT(sampled, 1'000);
  EXPECT_GT(inside, 0.92 * sampled);
}

// The misses of many seeds average out to within their own standard error: where the rows are all
// visited and where they are drawn, at a stated and at the default effort, with parts and without.
TEST_P(StepModels, HaveNoBiasOverManySeeds) {
  constexpr int kSeeds = 200;
  for (const int rows : {30, 1'000}) {
    for (const Search search : {Search::kNone, Search::kGreedy}) {
      Toy toy = StepToy(GetParam(), rows, 7);
      toy.options.search = search;
      toy.options.max_part_size = 2;
      if (search == Search::kGreedy) toy.options.max_rows = rows + 1'000;
      toy.options.tuning = &WithoutSurrogate();
      std::map<Partition, std::vector<double>> truths;
      Row sums(kStepFeatures);
      Row squares(kStepFeatures);
      for (toy.options.seed = 0; toy.options.seed < kSeeds; ++toy.options.seed) {
        const Explanation explanation = toy.Explained();
        const Partition parts = Sorted(PartsIn(explanation));
        const auto [truth, added] = truths.try_emplace(parts);
        if (added) truth->second = toy.ShapleyValues(parts);
        const auto found = ByFeatures(explanation);
        for (size_t k = 0; k < parts.size(); ++k) {
          const double miss = found.at(parts[k]).value - truth->second[k];
          sums[parts[k][0]] += miss;
          squares[parts[k][0]] += miss * miss;
        }
      }
      for (int k = 0; k < kStepFeatures; ++k)
        EXPECT_LE(std::abs(sums[k]), 3.7 * std::sqrt(squares[k]) + 1e-9) << rows << " " << k;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Values, StepModels,
                         ::testing::Values(RandomTree, RandomRuleList, RandomScorecard));

// The features' effects alone add up to the prediction, and the screening can miss the rule.
TEST(Values, InteractionsThatCancelAtTheEndsAreNotCalledAbsent) {
  const auto f = [](const Row& x) {
    const double sum = std::accumulate(x.begin(), x.end(), 0.0);
    return sum + (sum == 4 && x[0] + x[1] + x[2] + x[3] == 4 ? 50 : 0);
  };
  Toy toy{f, {Row(13, 0)}, Row(13, 1)};
  for (toy.options.seed = 0; toy.options.seed < 10; ++toy.options.seed) {
    const Explanation explanation = toy.Explained();
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(explanation));
    for (size_t k = 0; k < truth.size(); ++k) {
      const Part& part = explanation.parts[k];
      EXPECT_TRUE(part.std_error > 0 || std::abs(part.value - truth[k]) < 1e-12);
    }
  }
}

}  // namespace
}  // namespace ishap::core::testing
