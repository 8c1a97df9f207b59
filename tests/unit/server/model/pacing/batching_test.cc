#include "server/model/pacing/batching.h"

#include <gtest/gtest.h>

#include <thread>
#include <utility>

namespace ishap::model {
namespace {

struct ProbeTimes {
  double early;  // ms
  double gap;    // from its answer to the follower's
};

// Answers the first call after `first` ms, and then the rounds again and again.
Batching Replay(double first, const std::vector<ProbeTimes>& rounds) {
  const std::thread::id leader = std::this_thread::get_id();
  size_t leaders = 0;
  size_t followers = 0;
  double quickest = first;
  return DetectBatching([&](absl::Duration /*delay*/) -> std::optional<absl::Duration> {
    if (std::this_thread::get_id() == leader)
      return absl::Milliseconds(leaders++ == 0 ? first
                                               : rounds[(leaders - 2) % rounds.size()].early);
    const auto [early, gap] = rounds[followers++ % rounds.size()];
    const double lag = std::exchange(quickest, std::min(quickest, early)) / 2;
    return absl::Milliseconds(early + gap - lag);
  });
}

// The times are MLServer's, on a machine without a free core.
TEST(DetectBatching, IsNotMisledByFollowersThatMissTheBatch) {
  EXPECT_EQ(Replay(15, {{16.2, 16.5}, {15.2, 0.7}, {18.6, 0.7}, {15.6, 11.6}}), Batching::kMerges);
  EXPECT_EQ(Replay(17.9, {{17, 7.5}, {14.2, 1.2}, {20.6, 0}, {14.6, -0.1}, {21.7, -4.5}}),
            Batching::kMerges);
}

TEST(DetectBatching, ClearsAQuickServerAndADistantOne) {
  EXPECT_EQ(Replay(6.3, {{7.2, 0.7}, {6.5, 0.3}, {3.5, 0.2}}), Batching::kNone);
  EXPECT_EQ(Replay(40, {{41, 20}, {40, 21}}), Batching::kNone);
}

TEST(DetectBatching, DoesNotAccuseAWorkerThatIsAlwaysBusy) {
  // It is free for a moment every 90 ms, as it is just before each round.
  const auto wait = [](absl::Duration delay) -> std::optional<absl::Duration> {
    return absl::Milliseconds(90) - delay % absl::Milliseconds(90);
  };
  EXPECT_NE(DetectBatching(wait), Batching::kMerges);
}

}  // namespace
}  // namespace ishap::model
