#include <gtest/gtest.h>

#include <list>
#include <numeric>
#include <thread>

#include "server/errors.h"
#include "server/model/protocol/tensors.h"
#include "server/model/remote_model.h"
#include "tests/unit/server/simulated_model.h"

namespace ishap::model {
namespace {

double Doubled(const std::string& row) { return 2 * RawNumbers(row, Datatype::kFp64).at(0); }

class RemoteModelTest : public testing::Test {
 protected:
  RemoteModelTest() {
    control_.now = [this] { return server_->Now(); };
    gate_->controller().SetCaps({.max_calls = 1});
  }

  // As a new request would.
  std::unique_ptr<RemoteModel> Open(CallSize limits = {2'048}, int fixed_rows = 0) {
    const CallPlan plan{
        .inputs = {{"x", Datatype::kFp64, {0}, {1}}}, .column_count = 1, .fixed_rows = fixed_rows};
    const Contract contract{.protocol = &kOpenInferenceProtocol,
                            .plan = plan,
                            .flat_plan = plan,
                            .limits = limits,
                            .row_bytes = 8};
    Session& session =
        sessions_.emplace_back(Target(), server_, gate_, CallPolicy(), control_, *server_);
    return std::make_unique<RemoteModel>(session, std::make_shared<Contract>(contract));
  }

  // The calls that a new request takes for so many rows.
  int CallsFor(int rows) {
    const int before = server_->calls;
    EXPECT_TRUE(Predict(*Open(), rows).ok());
    return server_->calls - before;
  }
  // A batch that has failed may leave a call in flight, for which this waits.
  void EndRequests() { sessions_.clear(); }
  void SendFullBatches() { gate_->controller().SetCaps({.max_calls = 1, .dedicated = true}); }

  // Sends the numbers from `first` on, and checks that each answer is in its row's place.
  static absl::Status Predict(RemoteModel& model, int rows, int first = 0) {
    std::vector<core::Cell> cells(rows);
    for (int row = 0; row < rows; ++row)
      cells[row] = std::bit_cast<core::Cell>(1.0 * (first + row));
    const Dictionary texts;
    const PlainRowWriter writer(std::array{Datatype::kFp64}, texts);
    ISHAP_ASSIGN(const core::Predictions answer, model.Predict({cells, rows}, writer));
    for (int row = 0; row < rows; ++row) EXPECT_EQ(answer.values[row], 2 * (first + row));
    return absl::OkStatus();
  }

  std::shared_ptr<SimulatedModel> server_ = std::make_shared<SimulatedModel>(Doubled);
  core::Control control_;
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>([this] { return server_->Now(); });
  std::list<Session> sessions_;
};

TEST_F(RemoteModelTest, CutsRowsIntoCallsUnderTheLimit) {
  ASSERT_TRUE(Predict(*Open({.rows = 40}), 100).ok());
  EXPECT_EQ(std::ranges::max(server_->sizes), 40);
  EXPECT_EQ(std::accumulate(server_->sizes.begin(), server_->sizes.end(), 0L), 100);
}

TEST_F(RemoteModelTest, SizesCallsByTheirTime) {
  server_->per_call = absl::Milliseconds(100);
  server_->per_row = absl::Microseconds(200);
  ASSERT_TRUE(Predict(*Open(), 50'000).ok());
  // The first few calls find the size, and later ones of a single row measure the overhead.
  std::ranges::sort(server_->sizes);
  EXPECT_NEAR(server_->sizes[server_->sizes.size() / 2], 400, 60);
}

TEST_F(RemoteModelTest, AnExceptionFailsTheBatchAndNotTheProcess) {
  server_->before_reply = [](const auto&) -> absl::Status { throw std::bad_alloc(); };
  const auto model = Open();
  EXPECT_TRUE(HasReason(Predict(*model, 5), reason::kOverloaded));
  server_->before_reply = [](const auto&) { return absl::OkStatus(); };
  EXPECT_TRUE(Predict(*model, 5).ok());
}

TEST_F(RemoteModelTest, PadsAFixedBatch) {
  ASSERT_TRUE(Predict(*Open({}, 16), 20).ok());
  EXPECT_EQ(server_->sizes, (std::vector<int64_t>{16, 16}));
}

TEST_F(RemoteModelTest, LearnsALimitFromARefusalAndPassesItOn) {
  int refusals = 0;
  server_->before_reply = [&](const std::vector<double>& rows) {
    if (rows.size() <= 8) return absl::OkStatus();
    ++refusals;
    return absl::InvalidArgumentError("batch-size must be <= 8");
  };
  ASSERT_TRUE(Predict(*Open(), 50).ok());
  ASSERT_TRUE(Predict(*Open(), 50).ok());
  EXPECT_LE(refusals, 2);  // one call is in flight and one is ready
}

TEST_F(RemoteModelTest, AnInvalidValueIsNoLimitForThisRequestOrAnother) {
  SendFullBatches();
  server_->before_reply = [](const std::vector<double>& answers) {
    return std::ranges::count(answers, 2 * 1'150) == 0
               ? absl::OkStatus()
               : absl::InvalidArgumentError("rows[150].debt exceeds the maximum of 1");
  };
  const auto model = Open();
  EXPECT_TRUE(HasReason(Predict(*model, 300, 1'000), reason::kModelRefused));
  ASSERT_TRUE(Predict(*Open(), 300).ok());
  ASSERT_TRUE(Predict(*model, 300).ok());
  EndRequests();
  EXPECT_EQ(std::ranges::count(server_->sizes, 300), 2);
}

TEST_F(RemoteModelTest, CallsThatTimeOutGetSmallerForLaterRequestsToo) {
  SendFullBatches();
  server_->per_row = absl::Milliseconds(100);
  server_->time_limit = absl::Seconds(30);
  EXPECT_LE(CallsFor(2'000), 30) << testing::PrintToString(server_->sizes);
  EXPECT_LE(server_->calls - std::ssize(server_->sizes), 4);
  server_->calls = 0;
  server_->sizes.clear();
  CallsFor(1'000);
  EXPECT_LE(server_->calls - std::ssize(server_->sizes), 1);
}

TEST_F(RemoteModelTest, AModelThatAnswersNothingIsGivenUpAfterAFewTimeouts) {
  SendFullBatches();
  server_->per_call = absl::Hours(1);
  server_->time_limit = absl::Seconds(30);
  EXPECT_TRUE(HasReason(Predict(*Open(), 2'000), reason::kModelUnavailable));
  EndRequests();
  EXPECT_LE(server_->calls, 6);
}

TEST_F(RemoteModelTest, AGatewaysShortOutageLeavesNoLimit) {
  SendFullBatches();
  int failures = 4;
  server_->before_reply = [&](const auto&) {
    return failures-- > 0 ? absl::DeadlineExceededError("HTTP 504") : absl::OkStatus();
  };
  EXPECT_LE(CallsFor(2'000), 50);
  EXPECT_LE(CallsFor(2'000), 2);
}

TEST_F(RemoteModelTest, GivesUpAtTheDeadlineOfItsClock) {
  control_.deadline = server_->Now() + absl::Minutes(1);
  server_->per_call = absl::Seconds(61);
  server_->before_reply = [](const auto&) { return absl::InternalError("late"); };
  EXPECT_TRUE(HasReason(Predict(*Open(), 5), reason::kDeadlineExceeded));
}

TEST_F(RemoteModelTest, ACallThatWeEndedIsNoOutageOfTheModel) {
  const auto model = Open();
  server_->before_reply = [&](const auto&) {
    sessions_.back().caller.Stop();
    return absl::CancelledError("the request has ended");
  };
  EXPECT_TRUE(HasReason(Predict(*model, 5), reason::kCancelled));
}

TEST_F(RemoteModelTest, NeverMixesTwoVersions) {
  const auto model = Open();
  ASSERT_TRUE(Predict(*model, 5).ok());
  server_->version = "2";
  EXPECT_TRUE(HasReason(Predict(*model, 5), reason::kModelChanged));
}

TEST_F(RemoteModelTest, OneThreadsBadRowFailsOnlyThatThread) {
  server_->before_reply = [](const std::vector<double>& answers) {
    return std::ranges::count(answers, 2 * 13) > 0 ? absl::InternalError("unlucky")
                                                   : absl::OkStatus();
  };
  const auto model = Open();
  std::vector<std::jthread> threads;
  for (int first = 0; first < 80; first += 10) {
    threads.emplace_back([&, first] { EXPECT_EQ(Predict(*model, 10, first).ok(), first != 10); });
  }
}

}  // namespace
}  // namespace ishap::model
