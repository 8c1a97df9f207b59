#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "server/model/pacing/gate.h"

namespace ishap::model {
namespace {

// A model with some workers behind a network, on a clock of its own, and a caller who always has
// rows for it.
struct Simulation {
  int workers = 1;
  absl::Duration network;
  absl::Duration per_call = absl::Milliseconds(1);
  absl::Duration per_row = absl::Microseconds(20);
  absl::Duration others;  // the work of other callers that comes before each call
  bool dedicated = false;

  // Over the second half of the run.
  absl::Duration longest;
  double mean_in_flight = 0;
  double rows_per_second = 0;
  absl::Duration paused;

  void Run(absl::Duration others_after = absl::ZeroDuration()) {
    Pacer pacer;
    pacer.Configure(4, dedicated);
    const absl::Time start = absl::UnixEpoch();
    std::vector<absl::Time> free_at(workers, start);
    std::multimap<absl::Time, uint64_t> endings;
    int calls = 0;
    for (absl::Time now = start; now < start + absl::Seconds(8);) {
      const bool counted = now > start + absl::Seconds(4);
      for (CallSizes sizes; pacer.in_flight() < (sizes = pacer.Sizes(now)).calls;) {
        const int64_t rows = std::min<int64_t>(sizes.most_rows, 2'048);
        absl::Time& worker = *std::ranges::min_element(free_at);
        worker = std::max(worker, now + network / 2) + (counted ? others_after : others) +
                 per_call + rows * per_row;
        endings.emplace(worker + network / 2, pacer.Start(rows, now));
        if (!counted) continue;
        longest = std::max(longest, per_call + rows * per_row);
        mean_in_flight += (pacer.in_flight() - mean_in_flight) / ++calls;
        rows_per_second += static_cast<double>(rows) / 4;
      }
      const auto ended = endings.extract(endings.begin());
      now = std::max(now, ended.key());
      const absl::Duration pause = pacer.End(ended.mapped(), true, now);
      paused += pause;
      now += pause;
    }
  }
};

TEST(Pacer, KeepsCallsShortAndSingleOnOneWorker) {
  Simulation quick;
  quick.Run();
  EXPECT_LE(quick.longest, absl::Milliseconds(10.1));
  EXPECT_LT(quick.mean_in_flight, 1.05);
  EXPECT_GT(quick.rows_per_second, 0.85 * 50'000);
  EXPECT_EQ(quick.paused, absl::ZeroDuration());

  Simulation slow_start{.per_call = absl::Milliseconds(10), .per_row = absl::Microseconds(10)};
  slow_start.Run();
  EXPECT_LE(slow_start.longest, absl::Milliseconds(20));
  EXPECT_GT(slow_start.rows_per_second, 0.38 * 100'000);
}

TEST(Pacer, FindsTheWorkersThatThereAre) {
  for (const int workers : {2, 3, 8}) {
    Simulation model{.workers = workers};
    model.Run();
    EXPECT_NEAR(model.mean_in_flight, std::min(workers, 4), 0.2) << workers;
  }
}

TEST(Pacer, KeepsADistantModelBusy) {
  Simulation model{.network = absl::Milliseconds(40), .per_row = absl::Microseconds(1)};
  model.Run();
  EXPECT_GT(model.rows_per_second, 0.9 * 4 * 2'048 / 0.044);
}

TEST(Pacer, GivesWayToOthersUnlessTheModelIsDedicated) {
  Simulation shared;
  Simulation dedicated{.dedicated = true};
  for (Simulation* model : {&shared, &dedicated}) model->Run(absl::Milliseconds(20));
  EXPECT_GT(shared.paused, absl::Seconds(1));
  EXPECT_LE(shared.longest, absl::Milliseconds(10.1));
  EXPECT_EQ(dedicated.paused, absl::ZeroDuration());
  EXPECT_GT(dedicated.longest, absl::Milliseconds(40));
}

TEST(Pacer, HalvesTheCallsUnderOverload) {
  Pacer pacer;
  pacer.Configure(4, false);
  absl::Time now = absl::UnixEpoch();
  for (int round = 0; round < 8; ++round) {
    std::vector<uint64_t> calls;
    while (pacer.in_flight() < pacer.Sizes(now).calls) calls.push_back(pacer.Start(1, now));
    now += absl::Milliseconds(20);
    for (const uint64_t call : calls) pacer.End(call, true, now);
  }
  ASSERT_EQ(pacer.Sizes(now).calls, 4);
  pacer.OnOverload(now);
  EXPECT_EQ(pacer.Sizes(now).calls, 2);
  EXPECT_EQ(pacer.Sizes(now + absl::Seconds(1)).calls, 3);
}

TEST(Gate, ServesASmallRequestBeforeALargeOnesBacklog) {
  Gate gate;
  gate.SetCaps({1, 0});
  Gate::Flow large;
  Gate::Flow small;
  const std::optional<uint64_t> first = gate.Enter(large, 1'000, [] { return false; });
  std::string order;
  std::vector<std::jthread> callers;
  for (Gate::Flow* flow : {&large, &large, &large, &small}) {
    const auto waiting = std::make_shared<std::atomic<bool>>();
    callers.emplace_back([&, flow, waiting] {
      const auto turn = gate.Enter(*flow, 1'000, [&] { return !(*waiting = true); });
      order += flow == &small ? 's' : 'L';
      gate.Leave(*turn, CallOutcome::kOk);
    });
    while (!*waiting) std::this_thread::yield();
  }
  gate.Leave(*first, CallOutcome::kOk);
  callers.clear();
  EXPECT_EQ(order, "sLLL");
}

}  // namespace
}  // namespace ishap::model
