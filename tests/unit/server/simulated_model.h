#pragma once

#include <atomic>
#include <functional>

#include "core/base/mutex.h"
#include "server/errors.h"
#include "server/model/transport/transport.h"
#include "server/telemetry.h"
#include "wire/open_inference.pb.h"

namespace ishap::model {

// A model server in this process, with one worker and no metadata. It has a clock of its own, which
// only its work and our pauses move ahead, so a busy machine cannot change the outcome of a test.
class SimulatedModel final : public Transport, public Telemetry {
 public:
  // Takes the bytes of one row of the first input, which are empty if that is text.
  using RowFunction = std::function<double(const std::string& bytes)>;

  explicit SimulatedModel(RowFunction predict) : predict_(std::move(predict)) {}

  absl::StatusOr<WireMessage> Carry(const WireMessage& message, const Envelope& /*envelope*/,
                                    absl::Time /*deadline*/,
                                    const std::function<bool()>& /*give_up*/) override {
    wire::oip::InferRequest request;
    if (!message.path.ends_with("/ModelInfer") || !request.ParseFromString(message.body))
      return absl::UnimplementedError("");
    const int64_t rows = request.inputs(0).shape(0);
    const bool is_text = request.raw_inputs().empty() || request.inputs(0).datatype() == "BYTES";
    const std::string bytes = is_text ? "" : request.raw_inputs(0);
    std::vector<double> answers;
    for (int64_t row = 0, width = std::ssize(bytes) / rows; row < rows; ++row)
      answers.push_back(predict_(bytes.substr(row * width, width)));

    const MutexLock lock(mutex_);
    ++calls;
    Pass(std::min(per_call + rows * per_row, time_limit));
    if (per_call + rows * per_row > time_limit) return absl::DeadlineExceededError("too slow");
    ISHAP_RETURN_IF_ERROR(before_reply(answers));
    sizes.push_back(rows);
    wire::oip::InferReply reply;
    reply.set_model_version(version);
    wire::oip::Tensor& output = *reply.add_outputs();
    output.set_datatype("FP64");
    output.add_shape(rows);
    output.mutable_typed()->mutable_doubles()->Assign(answers.begin(), answers.end());
    return WireMessage{.body = reply.SerializeAsString()};
  }

  void OnModelPause(absl::Duration pause) override { Pass(pause); }
  void Pass(absl::Duration time) {
    nanoseconds_ += absl::ToInt64Nanoseconds(absl::Ceil(time, absl::Nanoseconds(1)));
  }
  absl::Time Now() const { return absl::FromUnixNanos(nanoseconds_); }

  // An error from this refuses the call.
  std::function<absl::Status(const std::vector<double>& answers)> before_reply = [](const auto&) {
    return absl::OkStatus();
  };
  absl::Duration per_call = absl::Milliseconds(1);
  absl::Duration per_row;
  absl::Duration time_limit = absl::InfiniteDuration();
  std::string version;
  int calls = 0;
  std::vector<int64_t> sizes;  // of the calls that it answered

 private:
  RowFunction predict_;
  Mutex mutex_;
  std::atomic<int64_t> nanoseconds_ = 0;
};

}  // namespace ishap::model
