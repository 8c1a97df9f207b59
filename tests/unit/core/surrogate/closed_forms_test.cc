#include <cmath>
#include <numeric>

#include "core/evaluation/mixed_row.h"
#include "core/numerics/subsets.h"
#include "core/surrogate/fitted_values.h"
#include "core/surrogate/product_games.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

Partition RandomParts(int features, Random& random) {
  Partition parts(1);
  for (const int feature : random.Permutation(features)) {
    if (!parts.back().empty() && random.Below(2) == 0) parts.emplace_back();
    parts.back().push_back(feature);
  }
  return parts;
}

template <typename AnyFactors>
AnyFactors RandomFactors(int features, Random& random) {
  AnyFactors factors;
  for (Eigen::ArrayXXd& side : factors) {
    side.resize(1, features);
    // Some are 0, as under the rough term.
    for (int k = 0; k < features; ++k) side(0, k) = random.Below(8) == 0 ? 0 : 2 * random.Uniform();
  }
  return factors;
}

Toy GameOf(Function worth, int features) {
  return {std::move(worth), {Row(features, 0)}, Row(features, 1)};
}

// The parts' Shapley values, the features' Owen values, and the sums of each part and those after
// it.
Row ByBruteForce(const Toy& game, const Partition& parts) {
  Row all = game.ShapleyValues(parts);
  Row rests = all;
  std::partial_sum(rests.rbegin(), rests.rend(), rests.rbegin());
  std::ranges::copy(game.OwenValues(parts), std::back_inserter(all));
  std::ranges::copy(rests, std::back_inserter(all));
  return all;
}

TEST(ProductGames, HaveTheValuesOfTheirDefinitions) {
  for (uint64_t seed = 0; seed < 30; ++seed) {
    Random random(seed, Stream::kSample);
    const int features = 1 + random.Below(9);
    const Partition parts = RandomParts(features, random);
    const auto factors = RandomFactors<Factors>(features, random);
    const Toy game = GameOf(
        [&](const Row& shown) {
          double product = 1;
          for (int k = 0; k < features; ++k) product *= factors[shown[k] > 0 ? 1 : 0](0, k);
          return product;
        },
        features);
    const Row truth = ByBruteForce(game, parts);
    const Eigen::ArrayXXd values = ProductGames::Shapley(parts, 100).Values(factors);
    for (int k = 0; k < values.cols(); ++k) EXPECT_NEAR(values(0, k), truth[k], 1e-12) << seed;
    const Eigen::ArrayXXd alone = ProductGames::Alone(parts).Values(factors);
    for (int k = 0; k < std::ssize(parts); ++k)
      EXPECT_NEAR(alone(0, k), game.Value(parts[k]), 1e-12) << seed;
    for (int k = 0; k < features; ++k)
      EXPECT_NEAR(alone(0, std::ssize(parts) + k), game.Value({k}), 1e-12) << seed;
  }
}

TEST(ProductGames, HaveTheCovariancesOfTheirDefinitions) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    Random random(seed, Stream::kSample);
    const int features = 1 + random.Below(5);
    const Partition parts = RandomParts(features, random);
    const auto factors = RandomFactors<PairedFactors>(features, random);
    // A value is a sum over the coalitions, with weights that the games of one coalition show.
    std::vector<Row> weights;
    for (int set = 0; set < 1 << features; ++set) {
      const auto is_set = [&](const Row& shown) {
        int bits = 0;
        for (int k = 0; k < features; ++k) bits |= static_cast<int>(shown[k]) << k;
        return bits == set ? 1.0 : 0.0;
      };
      weights.push_back(ByBruteForce(GameOf(is_set, features), parts));
    }
    const auto games = ProductGames::Shapley(parts, 100);
    Eigen::ArrayXXd found(1, weights[0].size());
    found << games.Covariances(factors), games.CovariancesOfRests(factors);
    for (int column = 0; column < found.cols(); ++column) {
      double truth = 0;
      for (int a = 0; a < 1 << features; ++a) {
        for (int b = 0; b < 1 << features; ++b) {
          double term = weights[a][column] * weights[b][column];
          for (int k = 0; k < features; ++k) term *= factors[2 * (a >> k & 1) + (b >> k & 1)](0, k);
          truth += term;
        }
      }
      EXPECT_NEAR(found(0, column), truth, 1e-10) << seed;
    }
  }
}

// Only the full coalition has any worth, which is the hardest case for the integral.
TEST(ProductGames, NeedFewNodesForManyPlayers) {
  for (const int players : {20, 60, 200, 1'000}) {
    const Factors factors{Eigen::ArrayXXd::Zero(1, players), Eigen::ArrayXXd::Ones(1, players)};
    const double value = ProductGames::Shapley(Singletons(players), 100).Values(factors)(0, 0);
    EXPECT_NEAR(value * players, 1, 1e-6) << players;
  }
}

// Fits every mixed row under a kernel with random parameters.
std::vector<Part> FromAllRows(const Toy& toy, const Partition& parts, Random& random) {
  ToyModel model(toy.f);
  Observer observer;
  const RowMatrix background(CellsOf(toy.background), static_cast<int>(toy.instance.size()));
  const Baseline baseline = *MakeBaseline(toy.schema(), background, toy.weights, toy.options, model,
                                          toy.control, observer);
  const std::vector<Cell> instance = CellsOf({toy.instance});
  Evaluator evaluator(baseline, instance, model, toy.control, observer);
  const RowSpace space(evaluator, evaluator.row_count());
  MixedRows rows(evaluator.row_count() << evaluator.feature_count(), evaluator.feature_count());
  std::vector<RowHandle> handles;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    const auto visit = [&](uint32_t /*set*/) {
      const RowHandle handle = mixed.Ask();
      if (std::ranges::count(handles, handle) > 0) return;
      for (int k = 0; k < rows.cols(); ++k)
        rows(std::ssize(handles), k) = mixed.IsOn(k) ? space.instance() : row;
      handles.push_back(handle);
    };
    ForEachSubset(rows.cols(), [&](size_t k) { mixed.Flip(static_cast<int>(k)); }, visit);
  }
  EXPECT_TRUE(evaluator.Start().ok());
  Eigen::VectorXd answers(handles.size());
  for (int k = 0; k < answers.size(); ++k) answers[k] = evaluator[handles[k]];
  answers.array() -= answers.mean();
  Eigen::VectorXd parameters = Kernel(space).parameters();
  for (double& parameter : parameters) parameter += Normal(random) / 2;
  const Fit fit = *Fit::Make(Kernel(space)
                                 .WithParameters(parameters)
                                 .WithGroups(RandomParts(evaluator.feature_count(), random)),
                             rows.topRows(answers.size()), answers);
  std::vector<Part> found = *ReadParts(evaluator, fit, {parts});
  for (Part& part : found) {
    for (double* figure : {&part.value, &part.individual_effect, &part.interaction_effect})
      *figure *= evaluator.scale().unit();
    for (Contribution& own : part.contributions) own.value *= evaluator.scale().unit();
  }
  return found;
}

TEST(Surrogate, IsExactOnceEveryCoalitionIsKnown) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    Random random(seed, Stream::kSample);
    const Function network = Network(5, seed);
    Toy toy = NormalToy({}, 5, 1 + static_cast<int>(seed % 4), seed);
    // A category that some rows share with the instance, and a missing number.
    toy.kinds = std::vector(5, CellKind::kReal);
    toy.kinds[0] = CellKind::kCategory;
    toy.instance[0] = 2;
    for (Row& row : toy.background) row[0] = random.Below(3);
    toy.background[0][1] = std::nan("");
    for (size_t row = 0; row < toy.background.size(); ++row) toy.weights.push_back(1.0 + row);
    toy.f = [&](Row x) {
      if (std::isnan(x[1])) x[1] = 3;
      return network(x) + (x[2] * x[3] > x[4] ? 1 : 0);
    };
    const std::vector<Part> found = FromAllRows(toy, RandomParts(5, random), random);
    const Partition parts = PartsIn({.parts = found});
    const Row values = toy.ShapleyValues(parts);
    const Row owen = toy.OwenValues(parts);
    for (size_t k = 0; k < found.size(); ++k) {
      const Part& part = found[k];
      double individual = 0;
      for (size_t member = 0; member < part.features.size(); ++member) {
        individual += toy.Value({part.features[member]});
        EXPECT_NEAR(part.contributions[member].value, owen[part.features[member]], 1e-8) << seed;
        EXPECT_LT(part.contributions[member].std_error, 1e-3) << seed;
      }
      EXPECT_NEAR(part.value, values[k], 1e-8) << seed;
      EXPECT_NEAR(part.individual_effect, individual, 1e-8) << seed;
      EXPECT_NEAR(part.interaction_effect, toy.Value(part.features) - individual, 1e-8) << seed;
      EXPECT_LT(std::max({part.std_error, part.rest_std_error, part.effect_std_error}), 1e-3);
    }
  }
}

}  // namespace
}  // namespace ishap::core::testing
