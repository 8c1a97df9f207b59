#include "core/shapley/ranking.h"

#include <gmock/gmock.h>

#include <numeric>

#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;
using ::testing::Pair;

std::vector<Part> WithErrors(const std::vector<double>& values, double std_error) {
  std::vector<Part> parts;
  for (const double value : values)
    parts.push_back({{static_cast<int>(parts.size())}, value, std_error});
  return parts;
}

// Each listed feature, and whether it is tied.
std::vector<std::pair<int, bool>> Enumerated(const std::vector<Part>& parts, Ranking ranking) {
  std::vector<std::pair<int, bool>> listed;
  for (const RankedFeature& ranked : Rank(parts, ranking))
    listed.emplace_back(ranked.feature, ranked.tied);
  return listed;
}

TEST(Ranking, ListsOnlyWhatWasAdverse) {
  const auto parts = WithErrors({1, -9, 0, 3, 1e-12}, 0);
  EXPECT_THAT(Enumerated(parts, {.count = 4}), ElementsAre(Pair(3, false), Pair(0, false)));
  EXPECT_THAT(Enumerated(parts, {.low_is_adverse = true, .count = 4}), ElementsAre(Pair(1, false)));
  EXPECT_THAT(Enumerated(WithErrors({0, 0}, 0), {.count = 2}), IsEmpty());
}

TEST(Ranking, EqualValuesKeepTheirOrderAndNeedNoMoreRows) {
  const auto parts = WithErrors({0.3, 5, 0.1 + 0.2}, 0);
  EXPECT_THAT(Enumerated(parts, {.count = 2}), ElementsAre(Pair(1, false), Pair(0, true)));
  EXPECT_EQ(MissOfRanking(parts, {.count = 2}), 0);
}

TEST(Ranking, MarksWhatMeetsAnotherIntervalOrZero) {
  EXPECT_THAT(Enumerated(WithErrors({20, 10, 7, 1, -30}, 1), {.count = 4}),
              ElementsAre(Pair(0, false), Pair(1, true), Pair(2, true), Pair(3, true)));
}

TEST(Ranking, IsCertainAlthoughUnlistedFeaturesAreClose) {
  const auto parts = WithErrors({20, 10, 5, 4.9}, 1);
  EXPECT_LE(MissOfRanking(parts, {.count = 2}), 1);
  EXPECT_GT(MissOfRanking(parts, {.count = 3}), 1);
}

TEST(Ranking, AShortListIsCertainOnlyIfTheOthersCannotMatter) {
  EXPECT_GT(MissOfRanking(WithErrors({20, 0}, 1), {.count = 2}), 1);
  EXPECT_LE(MissOfRanking(WithErrors({20, 0}, 0.05), {.count = 2}), 1);
}

Toy RankedToy(Function f, int features, int rows, uint64_t seed) {
  Toy toy = NormalToy(std::move(f), features, rows, seed);
  toy.options.search = Search::kNone;
  toy.options.ranking = {.count = 4};
  return toy;
}

TEST(Ranking, StopsEarlyWhenItIsClearAndGoesOnWhenItIsNot) {
  const auto rest = Network(14, 1);
  Toy clear =
      RankedToy([&](const Row& x) { return 9 * x[0] + 6 * x[1] + 3 * x[2] + x[3] + rest(x) / 10; },
                14, 60, 1);
  for (Row& row : clear.background) std::fill_n(row.begin(), 4, 0);
  std::fill_n(clear.instance.begin(), 4, 1);
  EXPECT_LT(clear.Explained().usage.rows, 5'000);

  Toy symmetric = RankedToy(
      [](const Row& x) { return std::tanh(std::reduce(x.begin(), x.end()) / 9); }, 14, 60, 1);
  for (Row& row : symmetric.background) row[1] = row[0];
  symmetric.instance[0] = symmetric.instance[1] = 5;
  const Explanation found = symmetric.Explained();
  EXPECT_GT(found.usage.rows, 50'000);
  EXPECT_TRUE(Rank(found.parts, {.count = 1})[0].tied);
}

TEST(Ranking, IsCalibratedAgainstBruteForce) {
  int wrong = 0;
  int marked = 0;
  constexpr int kCases = 60;
  for (uint64_t seed = 0; seed < kCases; ++seed) {
    Toy toy = RankedToy(Network(8, seed), 8, seed % 2 == 0 ? 40 : 300, seed);
    // Else the rows would often suffice for the exact values.
    toy.options.max_rows = 9'000;
    toy.options.tuning = &WithoutSurrogate();
    const auto found = Rank(toy.Explained().parts, {.count = 4});
    const auto right = Rank(WithErrors(toy.ShapleyValues(Singletons(8)), 0), {.count = 4});
    marked += int{std::ranges::any_of(found, &RankedFeature::tied)};
    bool is_wrong = false;
    for (size_t k = 0; k < found.size(); ++k)
      is_wrong |= !found[k].tied && (k >= right.size() || found[k].feature != right[k].feature);
    wrong += int{is_wrong};
  }
  EXPECT_LE(wrong, 1);
  EXPECT_LT(marked, kCases * 2 / 3);
}

}  // namespace
}  // namespace ishap::core::testing
