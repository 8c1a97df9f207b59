// Whole requests on a simulated clock, so that a busy machine cannot change the outcome.

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "server/engine/run.h"
#include "server/model/protocol/tensors.h"
#include "tests/unit/server/simulated_model.h"

namespace ishap::engine {
namespace {

double AllFeaturesInteract(const std::string& row) {
  double sum = 0;
  for (int k = 0; const double cell : model::RawNumbers(row, tables::Datatype::kFp64))
    sum += cell * std::cos(k++);
  return std::tanh(sum / 2);
}

class TimingTest : public testing::Test {
 protected:
  struct Problem {
    int features;
    int instances;
    int background_rows;
    absl::Duration timeout = absl::InfiniteDuration();
    bool dedicated = false;
  };

  std::vector<v1::Explanation> Explain(const Problem& problem) {
    std::minstd_rand random;
    v1::ExplainRequest request;
    for (const auto& [table, rows] : {std::pair(request.mutable_instances(), problem.instances),
                                      {request.mutable_background(), problem.background_rows}}) {
      for (int feature = 0; feature < problem.features; ++feature) {
        v1::Column& column = *table->add_columns();
        column.set_name("x" + std::to_string(feature));
        for (int row = 0; row < rows; ++row)
          column.mutable_floats()->add_values(static_cast<double>(random() % 4'001) / 1e3 - 2);
      }
    }
    request.mutable_model()->set_endpoint("localhost:1");
    request.mutable_model()->set_name("m");
    const auto target = model::RequestedTarget(request.model(), model::AllowList::Loopback(), "");
    const model::Caps caps{.max_calls = 1, .dedicated = problem.dedicated};
    const auto job = MakeJob(request, {nullptr, nullptr, *target, caps}, {}, 1);
    gate_->controller().SetCaps(caps);
    const core::Control control{.deadline = now_() + problem.timeout, .now = now_};
    model::Session session(*target, model_, gate_, {}, control, *model_);

    std::vector<v1::Explanation> found;
    const absl::Status status = RunJob(*job, session, [&](const v1::ExplainResponse& event) {
      if (event.has_explanation()) found.push_back(event.explanation());
    });
    EXPECT_EQ(std::ssize(found), problem.instances) << status;
    return found;
  }

  std::shared_ptr<model::SimulatedModel> model_ =
      std::make_shared<model::SimulatedModel>(AllFeaturesInteract);
  std::function<absl::Time()> now_ = [this] { return model_->Now(); };
  std::shared_ptr<model::Gate> gate_ = std::make_shared<model::Gate>(now_);
};

TEST_F(TimingTest, InstancesShareTheTimeBeforeADeadline) {
  model_->per_row = absl::Microseconds(200);
  for (const v1::Explanation& explanation : Explain({20, 6, 50, absl::Seconds(8)}))
    EXPECT_EQ(explanation.stop_reason(), v1::STOP_REASON_DEADLINE);
  EXPECT_LT(now_(), absl::FromUnixSeconds(8));
}

TEST_F(TimingTest, ABatchWithTimeToSpareDoesNotStopEarly) {
  model_->per_call = absl::Milliseconds(5);
  Explain({8, 40, 20});
  const absl::Duration spare = 5 * (now_() - absl::UnixEpoch());
  EXPECT_EQ(std::ranges::count_if(Explain({8, 40, 20, spare}), &v1::Explanation::cut_short), 0);
}

TEST_F(TimingTest, CallsAreShortUnlessTheModelIsDedicated) {
  model_->per_row = absl::Microseconds(50);
  Explain({8, 10, 60});
  std::vector<int64_t> shared = std::exchange(model_->sizes, {});
  Explain({.features = 8, .instances = 10, .background_rows = 60, .dedicated = true});
  std::ranges::sort(shared);
  EXPECT_LT(shared[shared.size() / 2], std::ranges::max(model_->sizes) / 2);
}

class StallTest : public TimingTest, public testing::WithParamInterface<int> {};

TEST_P(StallTest, OneSlowCallDoesNotMakeTheOthersSmall) {
  model_->before_reply = [this](const auto& /*answers*/) {
    if (std::ssize(model_->sizes) + 1 == GetParam()) model_->Pass(absl::Seconds(1));
    return absl::OkStatus();
  };
  for (int request = 0; request < 2; ++request) {
    const v1::Usage usage = Explain({6, 1, 20}).at(0).usage();
    EXPECT_GT(usage.row_count(), 10 * usage.call_count());
  }
}

// The check of the model takes the first five calls.
INSTANTIATE_TEST_SUITE_P(Timing, StallTest, testing::Values(1, 6, 8));

}  // namespace
}  // namespace ishap::engine
