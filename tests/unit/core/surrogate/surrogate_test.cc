#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

// A slow model with one reference, as one of text is.
Toy SlowToy(Function f, int features, uint64_t seed) {
  return {std::move(f),
          {Row(features, 0)},
          Row(features, 1),
          {.seed = seed, .speed = ModelSpeed::kSlow}};
}

double Count(const Row& shown) { return std::accumulate(shown.begin(), shown.end(), 0.0); }

Function SumOfEffects(int features, uint64_t seed, double size = 1) {
  return [effects = NormalToy({}, features, 0, seed).instance, size](const Row& shown) {
    return size * std::inner_product(shown.begin(), shown.end(), effects.begin(), 0.0);
  };
}

// The distance of the parts' values from the truth, as a share of its size.
double RelativeMiss(const Toy& toy, const Explanation& explanation) {
  const Row truth = toy.ShapleyValues(PartsIn(explanation));
  double miss = 0;
  double size = 0;
  for (size_t k = 0; k < truth.size(); ++k) {
    miss = std::hypot(miss, explanation.parts[k].value - truth[k]);
    size = std::hypot(size, truth[k]);
  }
  return miss / size;
}

struct Covered {
  Coverage values;
  Coverage contributions;
  Coverage rests;
  Coverage effects;

  // `toy` is the model without its noise.
  void Add(const Toy& toy, const Explanation& explanation) {
    ASSERT_EQ(explanation.estimator, Estimator::kSurrogate);
    ASSERT_NE(explanation.stop_reason, StopReason::kExact);
    const Row owen = toy.OwenValues(PartsIn(explanation));
    double rest_miss = 0;
    for (size_t place = explanation.parts.size(); place-- > 0;) {
      const Part& part = explanation.parts[place];
      double truth = 0;
      double individual = 0;
      for (size_t k = 0; k < part.features.size(); ++k) {
        truth += owen[part.features[k]];
        individual += toy.Value({part.features[k]});
        contributions.Add(part.contributions[k].value, part.contributions[k].std_error,
                          owen[part.features[k]]);
      }
      EXPECT_GT(part.std_error, 0);
      values.Add(part.value, part.std_error, truth);
      effects.Add(part.individual_effect, part.effect_std_error, individual);
      rest_miss += part.value - truth;
      if (place > 0) rests.Add(rest_miss, part.rest_std_error, 0);
    }
  }

  void ExpectAtLeast(double share) const {
    EXPECT_GE(values.inside, share * values.total);
    EXPECT_GE(contributions.inside, share * contributions.total);
    EXPECT_GE(rests.inside, share * rests.total);
    EXPECT_GE(effects.inside, share * effects.total);
  }
};

enum class Hard { kNetwork, kParity, kThreshold, kNeedle, kAllOfFive, kSaturated };

Function HardGame(Hard kind, int features, uint64_t seed) {
  const Function effects = SumOfEffects(features, seed);
  const Function network = Network(features, seed);
  Row needle = NormalToy({}, features, 0, seed + 1).instance;
  for (double& shown : needle) shown = shown > 0 ? 1 : 0;
  return [=](const Row& x) {
    switch (kind) {
      case Hard::kNetwork:
        return network(x);
      case Hard::kParity:
        return effects(x) / 4 + std::fmod(Count({x.begin(), x.begin() + 3 + seed % 7}), 2);
      case Hard::kThreshold:
        return Count(x) >= static_cast<double>(3 + seed % 6) ? 1.0 : 0.0;
      case Hard::kNeedle:
        return effects(x) + (x == needle ? 3 : 0);
      case Hard::kAllOfFive:
        return effects(x) / 10 + x[0] * x[1] * x[2] * x[3] * x[4];
      case Hard::kSaturated:
        break;
    }
    return std::tanh(3 * effects(x));
  };
}

class HardGames : public ::testing::TestWithParam<Hard> {};

TEST_P(HardGames, AreCoveredByTheErrors) {
  Covered covered;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    Toy toy = SlowToy(HardGame(GetParam(), 10, seed), 10, seed);
    toy.options.max_rows = 100;
    toy.options.search = seed % 2 == 0 ? Search::kNone : Search::kGreedy;
    covered.Add(toy, toy.Explained());
  }
  // Equal values are sorted by their errors alone, so under any estimator the smallest add up to
  // too little.
  if (GetParam() == Hard::kThreshold) covered.rests = {};
  covered.ExpectAtLeast(0.88);
}

INSTANTIATE_TEST_SUITE_P(Surrogate, HardGames,
                         ::testing::Values(Hard::kNetwork, Hard::kParity, Hard::kThreshold,
                                           Hard::kNeedle, Hard::kAllOfFive, Hard::kSaturated));

TEST(Surrogate, CoversANoisyModelAndFindsNoGroupsInItsNoise) {
  Covered covered;
  int groups = 0;
  for (uint64_t seed = 0; seed < 12; ++seed) {
    const Toy steady = SlowToy(SumOfEffects(10, seed), 10, seed);
    Toy noisy = steady;
    Random noise(seed, Stream::kSample);
    noisy.f = [&](const Row& x) { return steady.f(x) + 0.1 * Normal(noise); };
    const Explanation explanation = noisy.Explained();
    EXPECT_EQ(explanation.warnings.at(0).kind, WarningKind::kNoisyModel);
    covered.Add(steady, explanation);
    groups += 10 - static_cast<int>(explanation.parts.size());
  }
  covered.ExpectAtLeast(0.88);
  EXPECT_LE(groups, 3);
}

TEST(Surrogate, ServesBackgroundsWithCategoriesAndMissingValues) {
  Covered covered;
  double miss = 0;
  constexpr int kProblems = 8;
  for (uint64_t seed = 0; seed < kProblems; ++seed) {
    const Function network = Network(7, seed);
    Toy toy = NormalToy({}, 7, 30, seed);
    toy.kinds = std::vector(7, CellKind::kReal);
    toy.kinds[0] = CellKind::kCategory;
    toy.instance[0] = 1;
    for (size_t row = 0; row < toy.background.size(); ++row) {
      toy.background[row][0] = static_cast<double>(row % 4);
      if (row % 5 == 0) toy.background[row][1] = std::nan("");
      if (seed % 2 == 1) toy.weights.push_back(static_cast<double>(1 + row % 3));
    }
    toy.f = [&](Row x) {
      x[0] = std::cos(4 * x[0]);
      if (std::isnan(x[1])) x[1] = -2;
      return network(x);
    };
    toy.options.max_rows = 180;
    const Explanation explanation = toy.Explained();
    covered.Add(toy, explanation);
    miss += RelativeMiss(toy, explanation) / kProblems;
  }
  covered.ExpectAtLeast(0.9);
  EXPECT_LT(miss, 0.1);
}

// Most of a sure classifier's answers are equal, which seems to prove that weak features do
// nothing.
TEST(Surrogate, ASureClassifiersWeakFeaturesAreCoveredByTheErrors) {
  Coverage coverage;
  for (uint64_t seed = 0; seed < 8; ++seed) {
    const Function effects = SumOfEffects(24, seed + 100);
    Toy toy = NormalToy([&](const Row& x) { return std::tanh(effects(x) - 4); }, 24, 10, seed);
    toy.options.search = Search::kNone;
    // The game is too large for brute force, so many permutations stand in for the truth.
    toy.options.max_rows = 200'000;
    const auto truth = ByFeatures(toy.Explained());
    toy.options.max_rows = 300;
    for (const auto& [features, part] : ByFeatures(toy.Explained()))
      coverage.Add(part.value, part.std_error, truth.at(features).value);
  }
  EXPECT_GE(coverage.inside, 0.9 * coverage.total);
}

TEST(Surrogate, CoversTheRowsOfALargeBackgroundThatItLeavesOut) {
  Covered covered;
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Toy toy = NormalToy(Network(4, seed), 4, 1'500, seed);
    toy.options.max_rows = 1'500 + 45;
    toy.options.search = Search::kNone;
    covered.Add(toy, toy.Explained());
  }
  covered.ExpectAtLeast(0.9);
}

TEST(Surrogate, FindsSourcesThatAreNeededTogetherOrStandInForEachOther) {
  for (uint64_t seed = 0; seed < 3; ++seed) {
    const Function small = SumOfEffects(40, seed, 0.02);
    Toy toy = SlowToy(
        [&](const Row& x) { return small(x) + x[3] + 2 * x[7] * x[20] + std::max(x[11], x[30]); },
        40, seed);
    toy.options.max_rows = 128;
    const Explanation explanation = toy.Explained();
    const auto parts = ByFeatures(explanation);
    ASSERT_EQ(parts.size(), 38) << seed;
    EXPECT_NEAR(parts.at({7, 20}).interaction_effect, 2, 0.1);
    EXPECT_NEAR(parts.at({11, 30}).interaction_effect, -1, 0.1);
    EXPECT_GT(parts.at({7, 20}).confidence, 0.9);
    EXPECT_NEAR(explanation.edges.at(0).effect, 2, 0.1);
    EXPECT_NEAR(explanation.edges.at(1).effect, -1, 0.1);
  }
}

TEST(Surrogate, TakesAtMostFourRoundTripsAndFourRepeatedRows) {
  for (const int rows : {1, 5, 40}) {
    Toy toy = NormalToy(Network(20, 1), 20, rows, 1);
    toy.options.max_rows = 128;
    ToyModel model(toy.f);
    ASSERT_TRUE(toy.Run(model).ok());
    EXPECT_EQ(model.rows, 128);
    EXPECT_EQ(model.round_trips, 4);
    EXPECT_EQ(model.repeats, 4);
  }
}

TEST(Surrogate, NeedsOnlyAFewRowsMoreThanFeatures) {
  Toy toy = SlowToy(SumOfEffects(30, 1), 30, 1);
  toy.options.max_rows = 35;
  EXPECT_TRUE(HasReason(toy.Run().status(), reason::kBudgetTooSmall));
  toy.options.max_rows = 36;
  Coverage coverage;
  for (const Part& part : toy.Explained().parts)
    coverage.Add(part.value, part.std_error, toy.Value(part.features));
  EXPECT_GE(coverage.inside, 0.9 * coverage.total);
}

TEST(Surrogate, GivesAModelThatNeverVariedNoErrorOfZero) {
  Toy toy = SlowToy([](const Row& /*x*/) { return 3.0; }, 12, 1);
  toy.instance[4] = 0;
  for (const auto& [features, part] : ByFeatures(toy.Explained())) {
    EXPECT_EQ(part.value, 0);
    EXPECT_EQ(part.std_error == 0, features == FeatureSet{4});
  }
}

TEST(Estimators, AreChosenByTheBudgetAndTheProblem) {
  const auto chosen = [](int features, int rows, std::optional<int64_t> max_rows, bool slow) {
    Toy toy = NormalToy(Network(features, 1), features, rows, 1);
    toy.options = {.max_rows = max_rows, .speed = slow ? ModelSpeed::kSlow : ModelSpeed::kQuick};
    return toy.Explained().estimator;
  };
  EXPECT_EQ(chosen(8, 1, {}, true), Estimator::kEnumeration);
  EXPECT_EQ(chosen(9, 1, {}, true), Estimator::kSurrogate);
  EXPECT_EQ(chosen(10, 1, 1'030, false), Estimator::kEnumeration);
  EXPECT_EQ(chosen(20, 100, 200, false), Estimator::kSurrogate);
  EXPECT_EQ(chosen(20, 100, {}, false), Estimator::kPermutations);
  EXPECT_EQ(chosen(20, 100, 10'000, true), Estimator::kPermutations);
}

TEST(Estimators, EnumerateWithFewRowsAndFindTheSameParts) {
  Toy toy =
      SlowToy([](const Row& x) { return x[0] * x[1] + 2 * x[2] * x[3] * x[4] + x[9]; }, 10, 1);
  toy.options.max_rows = 1'030;
  ToyModel model(toy.f);
  const Explanation explanation = *toy.Run(model);
  EXPECT_EQ(explanation.stop_reason, StopReason::kExact);
  EXPECT_EQ(model.rows, 1'024 + 3);
  EXPECT_EQ(model.round_trips, 2);
  EXPECT_NEAR(ByFeatures(explanation).at({2, 3, 4}).value, 2, 1e-12);
  EXPECT_NEAR(ByFeatures(explanation).at({0, 1}).value, 1, 1e-12);
}

TEST(Surrogate, HasLessErrorThanPermutationsWithFiveTimesTheRows) {
  double fitted = 0;
  double sampled = 0;
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Toy toy = NormalToy(Network(12, seed), 12, 1, seed);
    toy.options.search = Search::kNone;
    toy.options.max_rows = 128;
    fitted += RelativeMiss(toy, toy.Explained());
    toy.options.max_rows = 5 * 128;
    toy.options.tuning = &WithoutSurrogate();
    sampled += RelativeMiss(toy, toy.Explained());
  }
  EXPECT_LT(fitted, sampled);
}

TEST(Surrogate, StopsAtAPrecision) {
  Toy toy = SlowToy(Network(12, 2), 12, 2);
  std::vector<int64_t> rows;
  for (const double precision : {0.2, 0.01}) {
    toy.options.precision = precision;
    const Explanation explanation = toy.Explained();
    EXPECT_EQ(explanation.stop_reason, StopReason::kPrecision);
    EXPECT_EQ(explanation.estimator, Estimator::kSurrogate);
    for (const Part& part : explanation.parts)
      EXPECT_LE(part.std_error, precision * std::abs(explanation.parts[0].value));
    rows.push_back(explanation.usage.rows);
  }
  EXPECT_LT(rows[0], 80);
  EXPECT_GT(rows[1], rows[0]);
  toy.options.max_rows = rows[0];
  EXPECT_EQ(toy.Explained().stop_reason, StopReason::kRowBudget);
}

TEST(Surrogate, HandsOverToPermutationsIfTheLargestFitMissesThePrecision) {
  const Function effects = SumOfEffects(24, 1);
  // The fast wave is no pattern that a fit could learn.
  Toy toy = SlowToy([&](const Row& x) { return effects(x) + std::sin(1e4 * effects(x)); }, 24, 1);
  toy.options.precision = 0.005;
  toy.options.search = Search::kNone;
  const Explanation explanation = toy.Explained();
  EXPECT_EQ(explanation.estimator, Estimator::kPermutations);
  EXPECT_EQ(explanation.stop_reason, StopReason::kPrecision);
  EXPECT_GT(explanation.usage.rows, Tuning::kMostFittedRows);
  ExpectAddsUp(explanation);
}

TEST(Surrogate, PlansFewerRowsForADeadlineAndNoFewerForAFarOne) {
  Toy toy = SlowToy(Network(14, 1), 14, 1);
  const Explanation expected = toy.Explained();
  for (const double seconds : {2.0, 4.0, 8.0, 60.0}) {
    SlowModel model(toy, absl::Seconds(seconds), absl::Milliseconds(50));
    const Explanation found = *toy.Run(model);
    EXPECT_FALSE(model.timed_out) << seconds;
    ExpectAddsUp(found);
    EXPECT_EQ(found.stop_reason == StopReason::kDeadline, seconds < 5) << seconds;
    if (found.cut_short()) continue;
    EXPECT_EQ(found.parts[0].value, expected.parts[0].value);
  }
}

TEST(Surrogate, KeepsItsLastFitIfTheModelStallsOrGoesAway) {
  for (const int round : {2, 3}) {
    Toy toy = SlowToy(Network(10, 1), 10, 1);
    Covered covered;
    SlowModel stalls(toy, absl::Minutes(1));
    stalls.stall_at = round;
    const Explanation late = *toy.Run(stalls);
    EXPECT_EQ(late.stop_reason, StopReason::kDeadline);
    covered.Add(toy, late);

    struct Vanishing : ToyModel {
      using ToyModel::ToyModel;
      absl::StatusOr<Predictions> Predict(const Batch& batch) override {
        if (round_trips == last_round) return absl::UnavailableError("gone");
        return ToyModel::Predict(batch);
      }
      int last_round = 0;
    } vanishes(toy.f);
    vanishes.last_round = round;
    toy.control = {};
    const Explanation lost = *toy.Run(vanishes);
    EXPECT_EQ(lost.stop_reason, StopReason::kModelUnavailable);
    EXPECT_EQ(lost.parts[0].value, late.parts[0].value);
    ExpectAddsUp(lost);
    covered.ExpectAtLeast(0.8);
  }
}

TEST(Surrogate, StopsWhenCancelledAndNoticesAChangedModel) {
  Toy toy = SlowToy(Network(12, 1), 12, 1);
  int rows = 0;
  ToyModel changing([&](const Row& x) { return toy.f(x) + (++rows > 70 ? 1 : 0); });
  EXPECT_TRUE(HasReason(toy.Run(changing).status(), reason::kModelChanged));

  ToyModel model(toy.f);
  toy.control.cancelled = [&] { return model.round_trips == 2; };
  EXPECT_TRUE(absl::IsCancelled(toy.Run(model).status()));
  EXPECT_EQ(model.round_trips, 2);
}

}  // namespace
}  // namespace ishap::core::testing
