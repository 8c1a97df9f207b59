#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "server/model/gate.h"

namespace ishap::model {
namespace {

// Whether a call gets through without waiting.
bool EntersAtOnce(Gate& gate, Gate::Flow& flow, int64_t rows = 1) {
  int asked = 0;
  return gate.Enter(flow, rows, [&] { return asked++ > 1; });
}

TEST(Gate, CapsCallsAndHalvesThemUnderOverload) {
  Gate gate;
  gate.SetCaps({4, 0});
  Gate::Flow flow;
  const auto fill = [&] {
    int entered = 0;
    while (EntersAtOnce(gate, flow)) ++entered;
    return entered;
  };
  ASSERT_EQ(fill(), 4);
  for (int k = 0; k < 4; ++k) gate.Leave(true);
  ASSERT_EQ(fill(), 1);
  for (int k = 0; k < 10; ++k) {
    gate.Leave(false);
    ASSERT_TRUE(EntersAtOnce(gate, flow));
  }
  EXPECT_EQ(fill(), 3);
}

TEST(Gate, ServesASmallRequestBeforeALargeOnesBacklog) {
  Gate gate;
  gate.SetCaps({1, 0});
  Gate::Flow large;
  Gate::Flow small;
  ASSERT_TRUE(EntersAtOnce(gate, large, 1'000));
  std::string order;
  std::vector<std::jthread> callers;
  for (Gate::Flow* flow : {&large, &large, &large, &small}) {
    const auto waiting = std::make_shared<std::atomic<bool>>();
    callers.emplace_back([&, flow, waiting] {
      gate.Enter(*flow, 1'000, [&] { return !(*waiting = true); });
      order += flow == &small ? 's' : 'L';
      gate.Leave(false);
    });
    while (!*waiting) std::this_thread::yield();
  }
  gate.Leave(false);
  callers.clear();
  EXPECT_EQ(order, "sLLL");
}

}  // namespace
}  // namespace ishap::model
