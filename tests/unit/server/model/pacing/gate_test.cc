#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "server/model/pacing/gate.h"

namespace ishap::model {
namespace {

TEST(Gate, ServesASmallRequestBeforeALargeOnesBacklog) {
  Gate gate;
  gate.controller().SetCaps({1, 0});
  Flow large;
  Flow small;
  const auto first = gate.Enter(large, 1'000, [] { return false; });
  std::string order;
  std::vector<std::jthread> callers;
  for (Flow* flow : {&large, &large, &large, &small}) {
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

TEST(Gate, StartsWithOneCallAtATimeUnlessTheModelIsDedicated) {
  for (const bool dedicated : {false, true}) {
    Gate gate(absl::UnixEpoch);
    gate.controller().SetCaps({.max_calls = 4, .dedicated = dedicated});
    Flow flow;
    int entered = 0;
    // A call that is not let in at the first try gives up.
    while (gate.Enter(flow, 100, [tries = 0]() mutable { return ++tries > 1; })) ++entered;
    EXPECT_EQ(entered, dedicated ? 4 : 1);
  }
}

TEST(Gate, MeasuresSilenceAcrossCallsThatGiveUp) {
  absl::Time now = absl::UnixEpoch();
  Gate gate([&] { return now; });
  gate.controller().SetCaps({});
  Flow flow;
  const auto call = [&](CallOutcome outcome) {
    const auto turn = gate.Enter(flow, 1, [] { return false; });
    now += absl::Seconds(2);
    gate.Leave(*turn, outcome);
    now += absl::Seconds(1);
  };
  for (int k = 0; k < 3; ++k) call(CallOutcome::kCancelled);
  EXPECT_EQ(gate.SilentFor(), absl::Seconds(8));
  call(CallOutcome::kRejected);
  EXPECT_EQ(gate.SilentFor(), absl::ZeroDuration());
  call(CallOutcome::kTimeout);
  now += absl::Minutes(1);
  EXPECT_EQ(gate.SilentFor(), absl::ZeroDuration());
}

}  // namespace
}  // namespace ishap::model
