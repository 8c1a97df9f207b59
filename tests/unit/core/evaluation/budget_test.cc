#include <cmath>
#include <thread>

#include "core/base/status.h"
#include "core/evaluation/shared_model.h"
#include "core/tuning.h"
#include "tests/unit/core/toy.h"

namespace ishap::core::testing {
namespace {

constexpr int kMostRepeats = Tuning::kNoiseRows + 1 + 2 * 12;

int MinimumNamedIn(const absl::Status& status) {
  const std::string message(status.message());
  return std::stoi(message.substr(message.find("minimum of ") + 11));
}

TEST(Budget, IsNeverExceededFromItsMinimumUp) {
  for (uint64_t seed = 0; seed < 240; ++seed) {
    Random random(seed, Stream::kSample);
    const int features = 1 + random.Below(seed % 8 == 0 ? 70 : 14);
    Partition unused;
    Toy toy =
        NormalToy(seed % 2 == 0 ? Network(features, seed) : SumOfParts(features, seed, unused),
                  features, 1 + random.Below(seed % 3 == 0 ? 4 : 300), seed);
    toy.options.method = seed % 5 == 0 ? Method::kPaper : Method::kPaired;
    toy.options.search = seed % 7 == 0 ? Search::kNone : Search::kGreedy;
    toy.options.value_function =
        static_cast<ValueFunction>(seed % 13 < 3 && features < 10 ? seed % 13 : 0);
    toy.options.skip_test = seed % 11 == 0;
    toy.options.test_sample_count = 500;
    if (seed % 9 == 0) toy.options.precision = 0.01;
    // A surrogate takes the small budgets only in some cases, since its large fits are slow.
    const bool may_fit = seed % 4 < 2 && features < 20 && toy.background.size() < 150;
    if (!may_fit) toy.options.tuning = &WithoutSurrogate();
    toy.options.max_rows = 1;
    ToyModel model(toy.f);
    const absl::Status refusal = toy.Run(model).status();
    ASSERT_TRUE(HasReason(refusal, reason::kBudgetTooSmall)) << refusal;
    ASSERT_EQ(model.rows, 0);

    toy.options.max_rows = MinimumNamedIn(refusal) +
                           (seed % 4 == 0 ? 0 : random.Below(1 << random.Below(may_fit ? 8 : 13)));
    const auto explanation = toy.Run(model);
    ASSERT_TRUE(explanation.ok()) << seed << ": " << explanation.status();
    EXPECT_LE(model.rows, toy.options.max_rows) << seed;
    EXPECT_EQ(model.rows, explanation->usage.rows) << seed;
    EXPECT_LE(model.repeats, kMostRepeats) << seed;
    ExpectAddsUp(*explanation);
  }
}

TEST(Budget, BelowTheDefaultEffortMarksTheAnswer) {
  Toy toy = NormalToy(Network(20, 1), 20, 100, 1);
  EXPECT_FALSE(toy.Explained().cut_short());
  for (const auto& [rows, tuning] :
       {std::pair(200, &DefaultTuning()), {2'000, &WithoutSurrogate()}}) {
    toy.options.max_rows = rows;
    toy.options.tuning = tuning;
    const Explanation explanation = toy.Explained();
    EXPECT_EQ(explanation.stop_reason, StopReason::kRowBudget);
    EXPECT_EQ(explanation.warnings.back().kind, WarningKind::kCutShort);
  }
}

TEST(Budget, RowsThatComeOutAlikeAreSentOnce) {
  Toy toy = NormalToy(Network(6, 1), 6, 500, 1);
  toy.instance = Row(6, 1);
  for (Row& row : toy.background)
    std::ranges::transform(row, row.begin(), [](double v) { return v > 0 ? 1.0 : 0.0; });
  ToyModel model(toy.f);
  ASSERT_TRUE(toy.Run(model).ok());
  EXPECT_EQ(model.rows - model.repeats, 64);
  EXPECT_LE(model.repeats, kMostRepeats);
}

TEST(Budget, ThirtyFeaturesTakeAtMostTenRoundTrips) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Partition unused;
    const Toy toy = NormalToy(seed % 2 == 0 ? Network(30, seed) : SumOfParts(30, seed, unused), 30,
                              seed < 4 ? 100 : 1'000, seed);
    EXPECT_LE(toy.Explained().usage.round_trips, 10) << seed;
  }
}

TEST(Deadline, IsMetByPlanningFewerRows) {
  for (const int milliseconds : {400, 800, 1'500, 2'500}) {
    for (const Method method : {Method::kPaired, Method::kPaper}) {
      Toy toy = NormalToy(Network(20, 1), 20, 100, 1);
      toy.options.method = method;
      SlowModel model(toy, absl::Milliseconds(milliseconds));
      const auto explanation = toy.Run(model);
      ASSERT_TRUE(explanation.ok()) << explanation.status();
      EXPECT_FALSE(model.timed_out) << milliseconds;
      EXPECT_EQ(explanation->stop_reason, StopReason::kDeadline);
      ExpectAddsUp(*explanation);
    }
  }
}

TEST(Deadline, ThatIsFarChangesNothing) {
  for (const Search search : {Search::kGreedy, Search::kNone}) {
    Toy toy = NormalToy(Network(20, 1), 20, 100, 1);
    toy.options.search = search;
    const Explanation expected = toy.Explained();
    SlowModel model(toy, absl::Minutes(1));
    const auto explanation = toy.Run(model);
    ASSERT_TRUE(explanation.ok());
    EXPECT_FALSE(explanation->cut_short());
    EXPECT_EQ(explanation->parts[0].value, expected.parts[0].value);
  }
}

TEST(Deadline, ThatChangesTheAnswerIsReported) {
  for (const auto& [features, rows] : {std::pair(8, 20), {5, 60}, {10, 100}, {10, 500}}) {
    for (const Search search : {Search::kGreedy, Search::kNone}) {
      Toy toy = NormalToy(Network(features, 1), features, rows, 1);
      toy.options.search = search;
      const Explanation expected = toy.Explained();
      for (int milliseconds = 400; milliseconds < 4'000; milliseconds += milliseconds / 8) {
        SlowModel model(toy, absl::Milliseconds(milliseconds));
        const Explanation found = *toy.Run(model);
        if (found.cut_short()) continue;
        EXPECT_EQ(found.usage.rows, expected.usage.rows) << features << ", " << milliseconds;
        EXPECT_EQ(found.parts[0].value, expected.parts[0].value);
      }
    }
  }
}

TEST(Deadline, IsNotBlamedWhenAPrecisionEndsTheWork) {
  Toy toy = NormalToy(Network(10, 1), 10, 100, 1);
  toy.options.precision = 0.05;
  const Explanation expected = toy.Explained();
  SlowModel model(toy, absl::Minutes(1));
  const auto explanation = toy.Run(model);
  EXPECT_EQ(explanation->stop_reason, StopReason::kPrecision);
  EXPECT_EQ(explanation->parts[0].value, expected.parts[0].value);
}

// Takes 20 ms for any batch, and longer once.
class HiccupModel : public ToyModel {
 public:
  HiccupModel(const Function& f, int round, absl::Duration extra)
      : ToyModel(f), round_(round), extra_(extra) {}
  absl::StatusOr<Predictions> Predict(const Batch& batch) override {
    now += absl::Milliseconds(20) + (round_trips == round_ ? extra_ : absl::ZeroDuration());
    return ToyModel::Predict(batch);
  }
  absl::Time now = absl::UnixEpoch();

 private:
  int round_;
  absl::Duration extra_;
};

TEST(Deadline, OneSlowCallIsNotTakenForASlowModel) {
  for (const auto& [extra, allowed] : {std::pair(0.005, 1.1), std::pair(5.0, 60.0)}) {
    for (int round = 0; round < 12; ++round) {
      Toy toy = NormalToy(Network(30, 1), 30, 100, 1);
      HiccupModel model(toy.f, round, absl::Seconds(extra));
      toy.control.now = [&] { return model.now; };
      toy.control.deadline = model.now + absl::Seconds(allowed);
      EXPECT_FALSE(toy.Run(model)->cut_short()) << extra << " s in round " << round;
    }
  }
}

TEST(Deadline, JitterBetweenTwoTinyRoundsIsNotTakenForTheCostOfRows) {
  Toy toy = NormalToy(Network(8, 1), 8, 20, 1);
  HiccupModel model(toy.f, 0, absl::Milliseconds(5));
  toy.control.now = [&] { return model.now; };
  toy.control.deadline = model.now + absl::Seconds(1.1);
  EXPECT_FALSE(toy.Run(model)->cut_short());
}

TEST(Deadline, AnEarlierInstanceShowsThatAWaitIsNotTheCostOfRows) {
  const auto run = [](const Pace& earlier) {
    Toy toy = NormalToy(Network(8, 1), 8, 20, 1);
    HiccupModel model(toy.f, 2, absl::Milliseconds(60));
    toy.control.now = [&] { return model.now; };
    toy.control.deadline = model.now + absl::Seconds(1);
    toy.control.earlier = earlier;
    return *toy.Run(model);
  };
  EXPECT_TRUE(run({}).cut_short());
  EXPECT_FALSE(run({5'000, 5, absl::Milliseconds(160)}).cut_short());
}

TEST(Deadline, IsMetWhenTheModelHasSlowedSinceAnEarlierInstance) {
  for (const int milliseconds : {400, 800, 1'500}) {
    Toy toy = NormalToy(Network(20, 1), 20, 100, 1);
    const Usage usage = toy.Explained().usage;
    SlowModel model(toy, absl::Milliseconds(milliseconds));
    // A quarter of the time that it takes now.
    toy.control.earlier = {
        usage.rows, usage.round_trips,
        (usage.round_trips * absl::Milliseconds(10) + usage.rows * absl::Microseconds(200)) / 4};
    ASSERT_TRUE(toy.Run(model).ok());
    EXPECT_FALSE(model.timed_out) << milliseconds;
  }
}

TEST(Deadline, AStallInAnyRoundLeavesTheBestSoFar) {
  Toy toy = NormalToy(Network(10, 1), 10, 100, 1);
  const int round_trips = toy.Explained().usage.round_trips;
  for (int round = 0; round < round_trips; ++round) {
    SlowModel model(toy, absl::Minutes(1));
    model.stall_at = round;
    const auto explanation = toy.Run(model);
    // Background, instance and survey come before there is anything to tell.
    ASSERT_EQ(explanation.ok(), round >= 3) << round;
    if (!explanation.ok()) continue;
    EXPECT_EQ(explanation->stop_reason, StopReason::kDeadline);
    ExpectAddsUp(*explanation);
    const std::vector<double> truth = toy.ShapleyValues(PartsIn(*explanation));
    for (size_t k = 0; k < truth.size(); ++k)
      EXPECT_NEAR(explanation->parts[k].value, truth[k], 5 * explanation->parts[k].std_error)
          << round;
  }
}

TEST(Failures, CancellationStopsTheRows) {
  Toy toy = NormalToy(Network(10, 1), 10, 100, 1);
  ToyModel model(toy.f);
  toy.control.cancelled = [&] { return model.round_trips == 4; };
  EXPECT_TRUE(absl::IsCancelled(toy.Run(model).status()));
  EXPECT_EQ(model.round_trips, 4);
}

TEST(Failures, AModelThatChangesMidwayIsNoticed) {
  const Toy toy = NormalToy(Network(10, 1), 10, 100, 1);
  int rows = 0;
  ToyModel model([&](const Row& x) { return toy.f(x) * (++rows > 2'000 ? 1.3 : 1); });
  EXPECT_TRUE(HasReason(toy.Run(model).status(), reason::kModelChanged));
}

TEST(Failures, BadNumbersAreRefusedByName) {
  const auto reason = [](const Function& f, const std::function<void(Toy&)>& change) {
    Toy toy{f, {{1, 2}, {0, 2}}, {3, 4}};
    change(toy);
    return ReasonName(toy.Run().status());
  };
  const auto first = [](const Row& x) { return x[0]; };
  EXPECT_EQ(reason([](const Row& x) { return std::sqrt(x[1] - x[0]); }, [](Toy&) {}),
            "MODEL_OUTPUT_INVALID");
  EXPECT_EQ(reason([](const Row& x) { return 1 / x[0]; }, [](Toy&) {}), "MODEL_OUTPUT_INVALID");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.options.link = Link::kLogit; }), "LINK_UNDEFINED");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.options.class_index = 1; }), "INVALID_OPTION");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.options.precision = NAN; }), "INVALID_OPTION");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.weights = {1, -1}; }), "INVALID_TABLE");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.weights = {0, 0}; }), "INVALID_TABLE");
  EXPECT_EQ(reason(first, [](Toy& toy) { toy.weights = {1}; }), "INVALID_TABLE");
}

TEST(SharedModel, SendsARowOnceAndRepeatsWhenAsked) {
  ToyModel inner([](const Row& x) { return 2 * x[0]; });
  SharedModel shared(inner, 1, 1, 0);
  const auto ask = [&](const Row& values, int repeats) {
    std::vector<Cell> cells;
    for (const double value : values) cells.push_back(std::bit_cast<Cell>(value));
    std::vector<RowKey> keys(cells.size() - repeats);
    for (size_t k = 0; k < keys.size(); ++k) keys[k] = KeyOf({&cells[k], 1});
    return shared.Predict({cells, static_cast<int>(cells.size()), repeats, keys})->values;
  };
  EXPECT_EQ(ask({1, 2}, 0), (Row{2, 4}));
  EXPECT_EQ(ask({2, 3, 1}, 1), (Row{4, 6, 2}));
  EXPECT_EQ(inner.rows, 4);
}

}  // namespace
}  // namespace ishap::core::testing
