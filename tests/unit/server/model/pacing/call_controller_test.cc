#include "server/model/pacing/call_controller.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>
#include <random>

namespace ishap::model {
namespace {

using absl::Microseconds;
using absl::Milliseconds;
using absl::Seconds;

// A model with some workers behind a network, on a clock of its own, and a caller who always has
// rows for it.
struct Simulation {
  int workers = 1;
  absl::Duration network;
  absl::Duration per_call = Milliseconds(1);
  absl::Duration per_row = Microseconds(20);
  // What a call waits for at the model, by its number from 1.
  std::function<absl::Duration(int)> delay = [](int) { return absl::ZeroDuration(); };
  bool dedicated = false;

  struct Figures {
    int calls = 0;
    absl::Duration longest;  // of the model's own work on one call
    double mean_in_flight = 0;
    double rows_per_second = 0;  // of the time that is not a delay
    absl::Duration paused;
  };

  // Like the preflight.
  void Probe() {
    for (const auto& wave : {std::vector{8, 8, 2, 2}, std::vector{4}}) {
      for (const int rows : wave) Send(rows, Pace::kProbe);
      while (!endings.empty()) AwaitOne();
    }
  }

  // Goes on from where the last run ended.
  Figures Run(int64_t rows_left) {
    controller->SetCaps({.dedicated = dedicated});
    if (number == 0) Probe();
    const absl::Time start = now - delayed;
    const auto all_rows = static_cast<double>(rows_left);
    Figures figures;
    while (rows_left > 0 || !endings.empty()) {
      while (rows_left > 0 && std::ssize(endings) < controller->call_limit()) {
        const int64_t rows =
            std::min({controller->TakePacedRows(rows_left), int64_t{2'048}, rows_left});
        rows_left -= rows;
        Send(rows, Pace::kPaced);
        figures.longest = std::max(figures.longest, per_call + rows * per_row);
        figures.mean_in_flight +=
            (static_cast<double>(endings.size()) - figures.mean_in_flight) / ++figures.calls;
      }
      figures.paused += AwaitOne();
    }
    figures.rows_per_second = all_rows / absl::ToDoubleSeconds(now - delayed - start);
    return figures;
  }

  Figures Settled(int64_t rows = 200'000) {
    Run(rows);
    return Run(rows);
  }

  void Send(int64_t rows, Pace pace) {
    free_at.resize(workers, now);
    absl::Time& worker = *std::ranges::min_element(free_at);
    const absl::Duration wait = delay(++number);
    delayed += wait / workers;
    worker = std::max(worker, now + network / 2) + wait + per_call + rows * per_row;
    endings.emplace(worker + network / 2, controller->Start(flow, rows, pace));
  }

  absl::Duration AwaitOne() {
    const auto ended = endings.extract(endings.begin());
    now = std::max(now, ended.key());
    const absl::Duration pause = controller->End(ended.mapped(), CallOutcome::kOk);
    now += pause;
    return pause;
  }

  absl::Time now = absl::UnixEpoch();
  std::unique_ptr<CallController> controller =
      std::make_unique<CallController>([this] { return now; });
  Flow flow;
  absl::Duration delayed;
  int number = 0;
  std::vector<absl::Time> free_at;
  std::multimap<absl::Time, CallController::Flight> endings;
};

TEST(CallController, KeepsCallsShortAndSingleOnOneWorker) {
  const auto quick = Simulation().Settled();
  EXPECT_LE(quick.longest, Milliseconds(10.1));
  EXPECT_LT(quick.mean_in_flight, 1.05);
  EXPECT_GT(quick.rows_per_second, 0.85 * 50'000);
  EXPECT_EQ(quick.paused, absl::ZeroDuration());

  const auto slow_start =
      Simulation{.per_call = Milliseconds(10), .per_row = Microseconds(10)}.Settled();
  EXPECT_LE(slow_start.longest, Milliseconds(20));
  EXPECT_GT(slow_start.rows_per_second, 0.38 * 100'000);
}

TEST(CallController, FindsTheSizeForRowsThatAreSlowThemselves) {
  Simulation model{.per_call = Milliseconds(10), .per_row = Milliseconds(10)};
  model.Run(1'000);
  EXPECT_LE(model.Run(500).longest, Milliseconds(36));
}

TEST(CallController, FindsTheWorkersThatThereAre) {
  for (const int workers : {2, 3, 8})
    EXPECT_NEAR(Simulation{.workers = workers}.Settled().mean_in_flight, std::min(workers, 4), 0.2);
}

TEST(CallController, FollowsWorkersThatComeAndGo) {
  Simulation model;
  for (const int workers : {1, 4, 1, 2}) {
    model.workers = workers;
    EXPECT_NEAR(model.Settled(300'000).mean_in_flight, workers, 0.2);
  }
}

TEST(CallController, KeepsADistantModelBusy) {
  Simulation model{.network = Milliseconds(40), .per_row = Microseconds(1)};
  EXPECT_GT(model.Settled(500'000).rows_per_second, 0.9 * 4 * 2'048 / 0.044);
}

TEST(CallController, AStallAnywhereCostsAFewCalls) {
  for (const int workers : {1, 4}) {
    const int steady = Simulation{.workers = workers}.Run(10'000).calls;
    for (const int length : {1, 2, 6}) {
      for (int first = 1; first < 25; ++first) {
        const auto stall = [=](int call) {
          return Seconds(call >= first && call < first + length);
        };
        Simulation model{.workers = workers, .delay = stall};
        const auto stalled = model.Run(10'000);
        EXPECT_LE(stalled.calls, steady + length + 7) << workers << " " << length << " " << first;
        // If all calls so far have stalled, the model seems distant, and one call grows eightfold.
        EXPECT_LE(stalled.longest, Milliseconds(first == 1 && length == 6 ? 22 : 10.5))
            << workers << " " << length << " " << first;
        EXPECT_LE(model.Run(10'000).calls, steady + 1) << workers << " " << length << " " << first;
      }
    }
  }
}

TEST(CallController, RegularPausesCostNothingButThemselves) {
  const auto steady = Simulation().Settled();
  for (const int period : {3, 8, 33}) {
    const auto paused = Simulation{.delay = [=](int call) {
                          return Milliseconds(call % period == 0 ? 150 : 0);
                        }}.Settled();
    EXPECT_GT(paused.rows_per_second, 0.95 * steady.rows_per_second) << period;
  }
}

TEST(CallController, FollowsASlowChangeBothWays) {
  Simulation model;
  model.Run(20'000);
  for (int step = 0; step < 200; ++step) {
    model.per_row *= step < 100 ? 1.03 : 1 / 1.03;
    const auto figures = model.Run(absl::Milliseconds(100) / model.per_row);
    EXPECT_LE(figures.longest, Milliseconds(11)) << step;
    EXPECT_GE(figures.longest, Milliseconds(9)) << step;
  }
}

TEST(CallController, FollowsASuddenChangeWithinAFewCalls) {
  Simulation model;
  model.Run(20'000);
  model.per_row *= 10;
  model.Run(5 * 450);
  EXPECT_LE(model.Run(2'000).longest, Milliseconds(10.1));
  model.per_row /= 10;
  EXPECT_LE(model.Run(4'500).calls, 10 + 3);
}

TEST(CallController, GivesWayToOthersUnlessTheModelIsDedicated) {
  for (const bool dedicated : {false, true}) {
    Simulation model{.dedicated = dedicated};
    model.Run(100'000);
    model.delay = [](int) { return Milliseconds(20); };
    const auto busy = model.Run(45'000);
    if (dedicated) {
      EXPECT_EQ(busy.paused, absl::ZeroDuration());
      EXPECT_GT(busy.longest, Milliseconds(40));
    } else {
      EXPECT_GT(busy.paused, Seconds(1));
      EXPECT_LE(busy.longest, Milliseconds(10.1));
      EXPECT_LE(busy.calls, 110);
    }
  }
}

TEST(CallController, DoesNotShrinkAwayBesideRandomTraffic) {
  for (const int percent_busy : {30, 70, 100}) {
    std::minstd_rand random(percent_busy);
    const auto wait = [&](int) {
      return Milliseconds(std::cmp_less(random() % 100, percent_busy) ? random() % 30 : 0);
    };
    EXPECT_LT(Simulation{.delay = wait}.Settled().calls, 2.5 * 200'000 / 450) << percent_busy;
  }
}

TEST(CallController, HalvesTheCallsUnderOverloadAndRecovers) {
  Simulation model{.workers = 4};
  model.Run(50'000);
  ASSERT_EQ(model.controller->call_limit(), 4);
  model.controller->End(model.controller->Start(model.flow, 1, Pace::kPaced),
                        CallOutcome::kOverloaded);
  EXPECT_EQ(model.controller->call_limit(), 2);
  model.Run(10'000);
  EXPECT_EQ(model.controller->call_limit(), 4);
}

class CeilingTest : public testing::Test {
 protected:
  void Call(Flow& flow, int64_t rows, absl::Duration taken,
            CallOutcome outcome = CallOutcome::kOk) {
    const auto flight = controller_.Start(flow, rows, Pace::kPaced);
    now_ += taken;
    controller_.End(flight, outcome);
  }
  int64_t RowsFor(const Flow& flow) const { return controller_.Limit(flow, {2'048}).rows; }

  absl::Time now_ = absl::UnixEpoch();
  CallController controller_{[this] { return now_; }};
  Flow own_;
  Flow other_;
};

TEST_F(CeilingTest, HalvesAtATimeoutAndRecoversOnlyFromAStall) {
  Call(own_, 100, Seconds(5), CallOutcome::kTimeout);
  controller_.Shrink(own_, {{Refusal::Kind::kTooSlow}, {100, 800}});
  Call(own_, 50, Seconds(3));
  Call(own_, 2, Milliseconds(1));
  EXPECT_EQ(RowsFor(own_), 50);
  Call(own_, 50, Milliseconds(20));
  EXPECT_EQ(RowsFor(own_), 100);
  // This call was ready before the limit rose.
  Call(own_, 50, Milliseconds(20));
  EXPECT_EQ(RowsFor(own_), 200);
}

TEST_F(CeilingTest, ALateTimeoutOfALargerCallDoesNotLowerItAgain) {
  controller_.Shrink(own_, {{Refusal::Kind::kTooSlow}, {100, 800}});
  controller_.Shrink(own_, {{Refusal::Kind::kTooSlow}, {100, 800}, 0, true});
  EXPECT_EQ(RowsFor(own_), 50);
}

TEST_F(CeilingTest, OthersGetALimitOnceItIsConfirmedAndNotForEver) {
  const auto ceiling = controller_.Shrink(own_, {{Refusal::Kind::kTooManyRows, 30}, {100, 800}});
  EXPECT_EQ(std::pair(RowsFor(own_), RowsFor(other_)), std::pair(30L, 2'048L));
  controller_.Confirm(own_, ceiling.value_or(Ceiling()));
  EXPECT_EQ(RowsFor(other_), 30);
  now_ += kLearnedFor;
  EXPECT_EQ(RowsFor(other_), 2'048);
}

TEST_F(CeilingTest, OneCallersLongTextsDoNotLimitTheRowsOfOthers) {
  const auto ceiling = controller_.Shrink(own_, {{Refusal::Kind::kTooManyBytes}, {4, 2'000'000}});
  controller_.Confirm(own_, ceiling.value_or(Ceiling()));
  EXPECT_EQ(RowsFor(other_), 2'048);
  EXPECT_EQ(controller_.Limit(other_, {}).bytes, 1'000'000);
}

TEST_F(CeilingTest, ACapOnRowsPerSecondHoldsInEverySecond) {
  controller_.SetCaps({.max_rows_per_second = 1'000});
  int64_t rows = 0;
  for (; now_ <= absl::UnixEpoch() + Seconds(1); now_ = controller_.NextStart(Pace::kPaced)) {
    rows += RowsFor(own_);
    Call(own_, RowsFor(own_), Milliseconds(1));
  }
  EXPECT_THAT(rows, testing::AllOf(testing::Ge(900), testing::Le(1'000)));
}

}  // namespace
}  // namespace ishap::model
