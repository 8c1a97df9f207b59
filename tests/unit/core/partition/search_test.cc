#include <cmath>

#include "core/base/status.h"
#include "core/interactions/components.h"
#include "core/partition/pair_objective.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

PairObjective RandomObjective(int size, uint64_t seed) {
  Random random(seed, Stream::kSample);
  PairObjective objective{size, 2 + random.Below(size), {}, 3 * Normal(random)};
  const double scale = std::sqrt(random.Uniform());  // of the effects, beside the weights
  objective.total_effect *= scale;
  objective.pair_cost = random.Uniform();
  objective.whole_share = seed % 2 == 0 ? 1 : 0.3;
  for (int b = 0; b < size; ++b) {
    for (int a = 0; a < b; ++a) {
      if (random.Below(3) > 0)
        objective.pairs.push_back({a, b, scale * Normal(random), std::pow(Normal(random), 2)});
    }
  }
  return objective;
}

size_t LargestPart(const std::vector<int>& labels) {
  return std::ranges::max(PartsOf(labels), {}, &FeatureSet::size).size();
}

TEST(PairSearch, ExactMatchesBruteForceAndGreedyIsClose) {
  int greedy_optimal = 0;
  for (uint64_t seed = 0; seed < 27; ++seed) {
    const PairObjective objective = RandomObjective(2 + static_cast<int>(seed % 9), seed);
    double best = INFINITY;
    ForEachPartition(objective.size, [&](const std::vector<int>& labels) {
      const double score = objective.Score(labels);
      if (score < best && std::cmp_less_equal(LargestPart(labels), objective.max_part_size))
        best = score;
    });
    const auto exact = SearchExact(objective.ToExactProblem(), [] { return absl::OkStatus(); });
    ASSERT_TRUE(exact.ok());
    EXPECT_NEAR(objective.Score(Owners((*exact)[0], objective.size)), best, 1e-9) << seed;
    const std::vector<int> greedy = objective.SearchGreedy();
    EXPECT_LE(LargestPart(greedy), objective.max_part_size);
    greedy_optimal += static_cast<int>(objective.Score(greedy) < best + 1e-9);
  }
  EXPECT_GE(greedy_optimal, 20);
}

// The paper's objective, from its definition.
class PaperScore {
 public:
  explicit PaperScore(const Toy& toy) : toy_(toy) {
    const int size = static_cast<int>(toy.instance.size());
    target_ = toy.Value(PartsOf(std::vector<int>(size))[0]);
    pair_cost_ = 0.005 * (*this)(Singletons(size));
  }

  double operator()(const Partition& parts) {
    double residual = target_;
    double penalty = 0;
    for (const FeatureSet& part : parts) {
      const auto [value, added] = values_.try_emplace(part);
      if (added) value->second = toy_.Value(part);
      residual -= value->second;
      penalty += pair_cost_ * static_cast<double>(part.size() * (part.size() - 1)) / 2;
    }
    return residual * residual + penalty;
  }

 private:
  const Toy& toy_;
  std::map<FeatureSet, double> values_;
  double target_ = 0;
  double pair_cost_ = 0;
};

TEST(PaperSearch, ExactMatchesBruteForceWithinTheComponents) {
  for (uint64_t seed = 0; seed < 9; ++seed) {
    const int size = 2 + static_cast<int>(seed);
    Partition unused;
    Toy toy = NormalToy(seed % 2 == 0 ? Network(size, seed) : SumOfParts(size, seed, unused), size,
                        6, seed);
    toy.options.method = Method::kPaper;
    toy.options.search = Search::kExact;
    toy.options.max_part_size = size;
    toy.options.test_sample_count = 5'000;
    toy.options.skip_test = seed % 4 == 0;
    const Explanation explanation = toy.Explained();
    std::vector<FeaturePair> edges;
    for (const Edge& edge : explanation.edges) edges.emplace_back(edge.a, edge.b);
    const std::vector<int> owners = toy.options.skip_test
                                        ? std::vector<int>(size)
                                        : Owners(ConnectedComponents(size, edges), size);

    PaperScore score(toy);
    double best = INFINITY;
    ForEachPartition(size, [&](const std::vector<int>& labels) {
      const Partition parts = PartsOf(labels);
      const auto inside = [&](const FeatureSet& part) {
        return std::ranges::all_of(part, [&](int k) { return owners[k] == owners[part[0]]; });
      };
      if (std::ranges::all_of(parts, inside)) best = std::min(best, score(parts));
    });
    EXPECT_NEAR(score(PartsIn(explanation)), best, 1e-10) << seed;
  }
}

TEST(PaperSearch, GreedyTakesTheBestMergeWhileOneImproves) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Toy toy = NormalToy(Network(7, seed), 7, 10, seed);
    toy.options.skip_test = true;
    PaperScore score(toy);
    Partition best = Singletons(7);
    for (Partition current; current != best;) {
      current = best;
      for (size_t b = 0; b < current.size(); ++b) {
        for (size_t a = 0; a < b; ++a) {
          Partition merged = current;
          merged[a].insert(merged[a].end(), current[b].begin(), current[b].end());
          merged.erase(merged.begin() + static_cast<int>(b));
          if (score(Sorted(merged)) < score(best)) best = Sorted(merged);
        }
      }
    }
    EXPECT_EQ(Sorted(PartsIn(toy.Explained())), best) << seed;
  }
}

TEST(PaperTest, RejectsAtRateAlphaOnAdditiveModels) {
  for (const double alpha : {0.01, 0.1}) {
    double edges = 0;
    constexpr int kSeeds = 30;
    for (uint64_t seed = 0; seed < kSeeds; ++seed) {
      Toy toy =
          NormalToy([](const Row& x) { return std::accumulate(x.begin(), x.end(), x[0] * x[0]); },
                    20, 50, seed);
      toy.options.method = Method::kPaper;
      toy.options.alpha = alpha;
      toy.options.test_sample_count = 2'000;
      toy.options.max_rows = 6'000;
      toy.options.tuning = &WithoutSurrogate();
      edges += static_cast<double>(toy.Explained().edges.size());
    }
    const double tests = kSeeds * 190;
    EXPECT_NEAR(edges / tests, alpha, 3.5 * std::sqrt(alpha * (1 - alpha) / tests));
  }
}

TEST(PaperTest, FindsAStrongPairWithItsSign) {
  Toy toy = NormalToy([](const Row& x) { return x[2] - x[0] * x[1]; }, 3, 200, 1);
  toy.instance = {2, 2, 0};
  toy.options.method = Method::kPaper;
  const Explanation explanation = toy.Explained();
  ASSERT_FALSE(explanation.edges.empty());
  const Edge& edge = explanation.edges[0];
  EXPECT_NEAR(edge.effect, toy.Value({0, 1}) - toy.Value({0}) - toy.Value({1}), 4 * edge.std_error);
  EXPECT_LT(edge.p_value, 1e-9);
  EXPECT_EQ(explanation.parts[0].features, (FeatureSet{0, 1}));
}

TEST(ExactSearch, SolvesManyFeaturesInSmallComponents) {
  for (const Method method : {Method::kPaired, Method::kPaper}) {
    Partition truth;
    Toy toy = NormalToy(SumOfParts(32, 1, truth), 32, 50, 1);
    toy.options.method = method;
    toy.options.alpha = 1e-4;
    toy.options.search = Search::kExact;
    const Partition exact = Sorted(PartsIn(toy.Explained()));
    toy.options.search = Search::kGreedy;
    PaperScore score(toy);
    if (method == Method::kPaired) {
      EXPECT_EQ(exact, truth);
    } else {
      EXPECT_LE(score(exact), score(PartsIn(toy.Explained())) + 1e-12);
    }
  }
}

TEST(ExactSearch, RefusesALargeComponentBeforeSpendingItsRows) {
  Toy wide = NormalToy(Network(20, 1), 20, 50, 1);
  wide.options.search = Search::kExact;
  ToyModel wide_model(wide.f);
  EXPECT_TRUE(HasReason(wide.Run(wide_model).status(), reason::kSearchTooLarge));
  EXPECT_LT(wide_model.rows, 5'000);

  Toy dear = NormalToy(Network(12, 1), 12, 50, 1);
  dear.options.search = Search::kExact;
  dear.options.skip_test = true;
  dear.options.max_rows = 50'000;
  ToyModel dear_model(dear.f);
  const absl::Status status = dear.Run(dear_model).status();
  EXPECT_TRUE(HasReason(status, reason::kSearchTooLarge));
  EXPECT_NE(status.message().find("189800 rows"), std::string::npos) << status;
  EXPECT_LT(dear_model.rows, 1'000);
}

}  // namespace
}  // namespace ishap::core::testing
