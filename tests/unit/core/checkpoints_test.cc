#include "core/checkpoints.h"

#include "core/base/status.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

std::vector<double> DigitsOf(const Explanation& explanation) {
  std::vector<double> digits{static_cast<double>(explanation.stop_reason),
                             static_cast<double>(explanation.usage.rows)};
  for (const Part& part : explanation.parts) {
    digits.insert(digits.end(), part.features.begin(), part.features.end());
    digits.insert(digits.end(), {part.value, part.std_error, part.individual_effect});
  }
  for (const Edge& edge : explanation.edges) digits.push_back(edge.effect);
  return digits;
}

// Each estimator and each search has checkpoints of its own.
Toy ToyOfKind(int kind, uint64_t seed) {
  Toy toy = NormalToy(Network(10, seed), 10, kind == 1 ? 1 : 120, seed);
  if (kind == 1) toy.options.speed = ModelSpeed::kSlow;
  if (kind == 2) toy.options.precision = 0.002;
  if (kind == 3) toy.options.method = Method::kPaper;
  if (kind == 4) toy.options.value_function = ValueFunction::kObservational;
  if (kind == 5) toy.options.search = Search::kExact;
  if (kind == 6) toy.options = {.search = Search::kNone, .ranking = Ranking{.count = 4}};
  toy.options.test_sample_count = 2'000;
  return toy;
}

TEST(Checkpoints, ReplayWhatDeadlinesAndStallsHaveMade) {
  constexpr int kKinds = 7;
  std::array<int, kKinds> cut_short{};
  for (uint64_t seed = 0; seed < 12 * kKinds; ++seed) {
    const int kind = static_cast<int>(seed % kKinds);
    Random random(seed, Stream::kSample);
    Toy toy = ToyOfKind(kind, seed);
    SlowModel model(toy, absl::Milliseconds(100 + random.Below(1'000)));
    if (seed % 3 == 0) model.stall_at = 3 + random.Below(5);
    // Our own work takes time too, so the deadline may pass at any checkpoint.
    if (seed % 2 == 0) toy.control.now = [&] { return model.now += absl::Microseconds(300); };
    Checkpoints noted;
    toy.control.checkpoints = &noted;
    const auto first = toy.Run(model);
    if (!first.ok()) continue;
    cut_short[kind] += int{!noted.cuts().empty()};

    Checkpoints replayed(noted.cuts());
    toy.control = {.checkpoints = &replayed};
    EXPECT_EQ(DigitsOf(toy.Explained()), DigitsOf(*first)) << seed;
    EXPECT_TRUE(replayed.failure_of_replay().ok());
  }
  EXPECT_GE(std::ranges::min(cut_short), 3);
}

TEST(Checkpoints, AReplayIsNotHurriedAndKnowsWhenItHasRunOutOfTime) {
  Toy toy = ToyOfKind(0, 1);
  const Explanation unhurried = toy.Explained();
  const auto time_needed = unhurried.usage.round_trips * absl::Milliseconds(10) +
                           unhurried.usage.rows * absl::Microseconds(200);
  for (const double share : {1.05, 0.7}) {
    SlowModel model(toy, share * time_needed);
    Checkpoints replayed((std::vector<Cut>()));
    toy.control.checkpoints = &replayed;
    const auto again = toy.Run(model);
    EXPECT_EQ(replayed.failure_of_replay().ok(), share > 1);
    EXPECT_EQ(again.ok() && DigitsOf(*again) == DigitsOf(unhurried), share > 1);
  }
}

// A record comes from outside, so any cuts must give an explanation or an error.
TEST(Checkpoints, MadeUpCutsBreakNothing) {
  for (uint64_t seed = 0; seed < 42; ++seed) {
    Random random(seed, Stream::kSample);
    std::vector<Cut> cuts;
    for (int64_t checkpoint = 0; checkpoint < 100;)
      cuts.push_back({checkpoint += 1 + random.Below(12), random.Below(600) - 100, seed % 2 == 0});
    Checkpoints replayed(cuts);
    Toy toy = ToyOfKind(static_cast<int>(seed % 7), seed);
    toy.control.checkpoints = &replayed;
    if (const auto found = toy.Run(); found.ok()) {
      ExpectAddsUp(*found);
    } else {
      EXPECT_TRUE(InterruptionOf(found.status())) << found.status();
    }
  }
}

}  // namespace
}  // namespace ishap::core::testing
