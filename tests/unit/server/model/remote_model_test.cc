#include <gtest/gtest.h>

#include <numeric>
#include <thread>
#include "server/errors.h"
#include "server/model/protocol/tensors.h"
#include "server/model/remote_model.h"
#include "wire/open_inference.pb.h"

namespace ishap::model {
namespace {

// Doubles each row's one number, on a clock that only its calls and our pauses move ahead.
class FakeServer final : public Transport, public Telemetry {
 public:
  absl::StatusOr<WireMessage> Call(const WireMessage& message, const Envelope& /*envelope*/,
                                   absl::Time /*deadline*/,
                                   const std::function<bool()>& /*give_up*/) override {
    wire::oip::InferRequest request;
    EXPECT_TRUE(request.ParseFromString(message.body));
    const std::vector<double> numbers = RawNumbers(request.raw_inputs(0), Datatype::kFp64);
    const MutexLock lock(mutex_);
    microseconds_ += per_call_us + per_row_us * std::ssize(numbers);
    if (absl::Status refusal = refuse(numbers); !refusal.ok()) return refusal;
    sizes.push_back(static_cast<int>(numbers.size()));
    wire::oip::InferReply reply;
    reply.set_model_version(version);
    wire::oip::Tensor& output = *reply.add_outputs();
    output.set_datatype("FP64");
    output.add_shape(std::ssize(numbers));
    for (const double number : numbers) output.mutable_typed()->add_doubles(2 * number);
    return WireMessage{.body = reply.SerializeAsString()};
  }

  void OnModelPause(absl::Duration pause) override {
    microseconds_ += absl::ToInt64Microseconds(absl::Ceil(pause, absl::Microseconds(1)));
  }
  absl::Time Now() const { return absl::FromUnixMicros(microseconds_); }

  std::function<absl::Status(const std::vector<double>&)> refuse = [](const auto&) {
    return absl::OkStatus();
  };
  int64_t per_call_us = 1'000;
  int64_t per_row_us = 0;
  std::string version;
  std::vector<int> sizes;  // of the calls that it answered

 private:
  Mutex mutex_;  // one call at a time
  std::atomic<int64_t> microseconds_ = 0;
};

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

  std::shared_ptr<FakeServer> server_ = std::make_shared<FakeServer>();
  core::Control control_;
  std::shared_ptr<Gate> gate_ = std::make_shared<Gate>([this] { return server_->Now(); });
  Dictionary texts_;
  Caller caller_{{}, server_, gate_, {}, [] { return false; }, *server_};
};

TEST_F(RemoteModelTest, CutsRowsIntoCallsUnderTheLimit) {
  ASSERT_TRUE(Predict(*Open({.rows = 40}), 100).ok());
  EXPECT_EQ(std::ranges::max(server_->sizes), 40);
  EXPECT_EQ(std::accumulate(server_->sizes.begin(), server_->sizes.end(), 0), 100);
}

TEST_F(RemoteModelTest, SizesCallsByTheirTime) {
  server_->per_call_us = 100'000;
  server_->per_row_us = 200;
  ASSERT_TRUE(Predict(*Open(), 50'000).ok());
  // The first few calls find the size, and later ones of a single row measure the overhead.
  std::ranges::sort(server_->sizes);
  EXPECT_NEAR(server_->sizes[server_->sizes.size() / 2], 400, 60);
}

TEST_F(RemoteModelTest, AnExceptionFailsTheBatchAndNotTheProcess) {
  server_->refuse = [](const auto&) -> absl::Status { throw std::bad_alloc(); };
  const auto model = Open();
  EXPECT_TRUE(HasReason(Predict(*model, 5), reason::kOverloaded));
  server_->refuse = [](const auto&) { return absl::OkStatus(); };
  EXPECT_TRUE(Predict(*model, 5).ok());
}

TEST_F(RemoteModelTest, PadsAFixedBatch) {
  ASSERT_TRUE(Predict(*Open({}, 16), 20).ok());
  EXPECT_EQ(server_->sizes, (std::vector{16, 16}));
}

TEST_F(RemoteModelTest, LearnsALimitFromARefusalAndPassesItOn) {
  int refusals = 0;
  server_->refuse = [&](const std::vector<double>& rows) {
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
  server_->per_call_us = 61'000'000;
  server_->refuse = [](const auto&) { return absl::InternalError("late"); };
  EXPECT_TRUE(HasReason(Predict(*Open(), 5), reason::kDeadlineExceeded));
}

TEST_F(RemoteModelTest, NeverMixesTwoVersions) {
  const auto model = Open();
  ASSERT_TRUE(Predict(*model, 5).ok());
  server_->version = "2";
  EXPECT_TRUE(HasReason(Predict(*model, 5), reason::kModelChanged));
}

TEST_F(RemoteModelTest, OneThreadsBadRowFailsOnlyThatThread) {
  server_->refuse = [](const std::vector<double>& rows) {
    return std::ranges::count(rows, 13) > 0 ? absl::InternalError("unlucky") : absl::OkStatus();
  };
  const auto model = Open();
  std::vector<std::jthread> threads;
  for (int first = 0; first < 80; first += 10) {
    threads.emplace_back([&, first] { EXPECT_EQ(Predict(*model, 10, first).ok(), first != 10); });
  }
}

}  // namespace
}  // namespace ishap::model
