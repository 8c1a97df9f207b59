#include "server/model/pacing/batching.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <random>

namespace ishap::model {
namespace {

// All times are in ms. The defaults are MLServer's on a quick machine.
struct ServerTimes {
  double batch = 0;
  size_t batch_size = 8;
  double network = 0;
  double work = 2.5;
  double answer = 1;  // for each call, one after the other
  double scatter = 0.5;
  // Other callers' jobs follow each other without a pause, and ours are served between them.
  double shortest_job = 0;
  double longest_job = 0;
  std::vector<double> replicas{0};  // what each adds; they take turns
};

ServerTimes Slow(ServerTimes times) {
  times.work = 8;
  times.answer = 4.5;
  times.scatter = 1.5;
  return times;
}

class SimulatedServer {
 public:
  SimulatedServer(ServerTimes times, int seed) : times_(std::move(times)), random_(seed) {}

  std::vector<absl::Duration> operator()(const std::vector<absl::Duration>& delays) {
    const double job = Between(times_.shortest_job, times_.longest_job);
    const double last = absl::ToDoubleMilliseconds(delays.back());
    std::vector<absl::Duration> taken;
    double batch_end = -1;
    double work = 0;
    double answered = 0;
    for (const absl::Duration delay : delays) {
      const double sent = absl::ToDoubleMilliseconds(delay);
      if (sent > batch_end) {
        batch_end = sent + times_.batch;
        work = times_.work + Between(0, times_.scatter);
      }
      if (delays.size() >= times_.batch_size) batch_end = std::min(batch_end, last);
      answered = std::max(answered, std::max(batch_end, job) + work) + times_.answer;
      const double replica = times_.replicas[calls_++ % times_.replicas.size()];
      taken.push_back(absl::Milliseconds(answered - sent + replica + times_.network));
    }
    return taken;
  }

  size_t calls() const { return calls_; }

 private:
  double Between(double low, double high) {
    return low + (high - low) * std::generate_canonical<double, 32>(random_);
  }

  ServerTimes times_;
  std::mt19937 random_;
  size_t calls_ = 0;
};

constexpr int kTrials = 200;

int TrialsThatFind(Batching finding, const ServerTimes& times) {
  int found = 0;
  for (int seed = 0; seed < kTrials; ++seed)
    found += static_cast<int>(*DetectBatching(SimulatedServer(times, seed)) == finding);
  return found;
}

TEST(DetectBatching, FindsBatchesOnQuickSlowAndDistantServers) {
  for (const double batch : {10, 20, 100, 1000}) {
    SCOPED_TRACE(batch);
    EXPECT_EQ(TrialsThatFind(Batching::kMerges, {.batch = batch}), kTrials);
    EXPECT_EQ(TrialsThatFind(Batching::kMerges, Slow({.batch = batch})), kTrials);
    EXPECT_EQ(TrialsThatFind(Batching::kMerges, {.batch = batch, .network = 40}), kTrials);
    EXPECT_EQ(TrialsThatFind(Batching::kMerges, {.batch = batch, .batch_size = 2}), kTrials);
  }
}

TEST(DetectBatching, ClearsQuickSlowAndDistantServers) {
  EXPECT_EQ(TrialsThatFind(Batching::kNone, {}), kTrials);
  EXPECT_EQ(TrialsThatFind(Batching::kNone, Slow({})), kTrials);
  EXPECT_EQ(TrialsThatFind(Batching::kNone, {.network = 40, .scatter = 3}), kTrials);
}

TEST(DetectBatching, LeavesFewErrorsInTheLogOfAServerThatItClears) {
  SimulatedServer quick({}, 0);
  SimulatedServer distant({.network = 40}, 0);
  ASSERT_TRUE(DetectBatching(std::ref(quick)).ok() && DetectBatching(std::ref(distant)).ok());
  EXPECT_EQ(quick.calls(), 1);
  EXPECT_EQ(distant.calls(), 25);
}

TEST(DetectBatching, IsNotMisledByFollowersThatMissTheBatch) {
  SimulatedServer server({.batch = 10}, 0);
  int pairs = 0;
  const auto send = [&](std::vector<absl::Duration> delays) {
    if (delays.size() == 2 && pairs++ % 5 < 2) delays[1] += absl::Milliseconds(5);
    return server(delays);
  };
  EXPECT_EQ(*DetectBatching(send), Batching::kMerges);
}

TEST(DetectBatching, FindsALongBatchAmongScatteredTimes) {
  EXPECT_GT(TrialsThatFind(Batching::kMerges, {.batch = 200, .scatter = 60}), 0.95 * kTrials);
}

TEST(DetectBatching, NeitherAccusesNorClearsAWorkerThatIsAlwaysBusy) {
  for (const double longest : {90, 100, 200}) {
    EXPECT_EQ(TrialsThatFind(Batching::kUnknown, {.shortest_job = 90, .longest_job = longest}),
              kTrials);
  }
}

TEST(DetectBatching, DoesNotAccuseReplicasOfUnlikeSpeed) {
  for (const std::vector<double>& replicas :
       {std::vector<double>{5, 0}, {0, 5}, {0, 5, 5}, {5, 0, 5}, {5, 5, 0}}) {
    EXPECT_EQ(TrialsThatFind(Batching::kMerges, {.network = 20, .replicas = replicas}), 0);
  }
}

// The calls with these numbers get no answer.
absl::StatusOr<Batching> DetectWithLosses(const ServerTimes& times, const std::vector<int>& lost) {
  SimulatedServer server(times, 0);
  int sent = 0;
  return DetectBatching([&](const std::vector<absl::Duration>& delays) -> CallTimes {
    if (std::ranges::count(lost, sent++) > 0) return absl::DeadlineExceededError("");
    return server(delays);
  });
}

TEST(DetectBatching, TakesTwoCallsWithoutAnAnswerForMergedButNotOne) {
  for (int lost = 0; lost < 6; ++lost) {
    EXPECT_EQ(*DetectWithLosses({.network = 40}, {lost}), Batching::kNone);
    EXPECT_EQ(*DetectWithLosses({.network = 40}, {lost, lost + 3}), Batching::kMerges);
    EXPECT_EQ(*DetectWithLosses({.batch = 20}, {lost}), Batching::kMerges);
  }
}

TEST(DetectBatching, LetsNoCallThroughAfterALossThatItCannotExplain) {
  EXPECT_TRUE(absl::IsUnavailable(
      DetectWithLosses({.shortest_job = 90, .longest_job = 100}, {0}).status()));
}

}  // namespace
}  // namespace ishap::model
