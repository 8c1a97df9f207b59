#include <gtest/gtest.h>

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
    gate_->SetCaps({.max_calls = 1});
  }

  std::unique_ptr<RemoteModel> Open(BatchLimits limits = {}, int fixed_rows = 0) {
    const CallPlan plan{
        .inputs = {{"x", Datatype::kFp64, {0}, {1}}}, .column_count = 1, .fixed_rows = fixed_rows};
    return std::make_unique<RemoteModel>(caller_, OpenInference(), plan, limits, texts_, control_);
  }

  // Sends the numbers from `first` on, and checks that each answer is in its row's place.
  static absl::Status Predict(RemoteModel& model, int rows, int first = 0) {
    std::vector<core::Cell> cells(rows);
    for (int row = 0; row < rows; ++row)
      cells[row] = std::bit_cast<core::Cell>(1.0 * (first + row));
    ISHAP_ASSIGN(const core::Predictions answer, model.Predict({cells, rows}));
    for (int row = 0; row < rows; ++row) EXPECT_EQ(answer.values[row], 2 * (first + row));
    return absl::OkStatus();
  }

  std::shared_ptr<SimulatedModel> server_ = std::make_shared<SimulatedModel>(Doubled);
  core::Control control_;
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>([this] { return server_->Now(); });
  Dictionary texts_;
  Caller caller_{{}, server_, gate_, {}, [] { return false; }, *server_};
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

TEST_F(RemoteModelTest, GivesUpAtTheDeadlineOfItsClock) {
  control_.deadline = server_->Now() + absl::Minutes(1);
  server_->per_call = absl::Seconds(61);
  server_->before_reply = [](const auto&) { return absl::InternalError("late"); };
  EXPECT_TRUE(HasReason(Predict(*Open(), 5), reason::kDeadlineExceeded));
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
