#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include "core/base/mutex.h"
#include "core/control.h"
#include "server/model/pacing/time_limit.h"
#include "server/model/protocol/protocol.h"
#include "server/model/reading/winning_score.h"
#include "server/model/row_writer.h"

namespace ishap::model {

// One request's view of a served model. It cuts the rows that it is given into calls under the
// model's limits, keeps several in flight, and learns tighter limits from refusals. Threads may
// call Predict at once, and their rows fill each other's calls.
class RemoteModel final : public core::Model {
 public:
  // All references must outlive the model, and `texts` must not change during Predict.
  RemoteModel(Caller& caller, const Protocol& protocol, CallPlan plan, BatchLimits limits,
              const Dictionary& texts, const core::Control& control);
  // Waits for the calls in flight.
  ~RemoteModel() override;

  // Returns as soon as the request is cancelled or its deadline passes.
  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    return Predict(batch, plain_rows_);
  }
  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch, const RowWriter& writer);
  // All readings of a few small batches. They go out together, and no two share a call.
  std::vector<absl::StatusOr<Readings>> Probe(std::span<const core::Batch> batches,
                                              const RowWriter& writer);
  // Takes a probe's reading as a reply of its own, with which all later ones must agree.
  absl::Status Adopt(const Reading& reply);
  // For rows that hold each of the model's cells.
  const RowWriter& plain_rows() const { return plain_rows_; }

  int padding() const override {
    return static_cast<int>(std::max<int64_t>(limits().fixed_rows - 1, 0));
  }

  // From now on rows are split only where a limit demands it, so that the limit is put to the test.
  void SendWholeBatches();

  const CallPlan& plan() const { return plan_; }
  BatchLimits limits() const;
  // The first reply, without its numbers. All later ones must agree with it.
  Reading first_reply() const;
  // Why the score that the user has chosen may not be one class's; empty if there is no sign of
  // that.
  std::string DoubtAboutScore() const;

 private:
  struct PendingBatch {
    const core::Cell* cells = nullptr;
    const RowWriter* writer = nullptr;
    int rows = 0;
    int unanswered = 0;
    int readers = 0;  // senders that are reading `cells`
    bool ended = false;
    CondVar on_end;
    absl::Status status;
    core::Predictions result;
    bool is_probe = false;
    std::map<int, Readings> pieces;  // a probe's result, by first row
  };
  struct Slice {
    std::shared_ptr<PendingBatch> pending;
    int first = 0;
    int count = 0;
    bool alone = false;  // it is a probe's, or was in a failed call with other batches' rows
  };
  struct Outgoing {
    std::vector<Slice> slices;
    std::vector<RowToSend> rows;  // padding included
    size_t bytes = 0;
    absl::Duration taken;
    bool reading = false;  // it counts among its batches' readers
    bool busy = false;     // it counts among the busy senders
  };

  using Pending = std::shared_ptr<PendingBatch>;

  std::vector<Pending> Submit(std::span<const core::Batch> batches, const RowWriter& writer,
                              bool is_probe) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Await(PendingBatch& pending) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::StatusOr<Readings> Read(const WireMessage& message, int rows) const;
  void WakeSender() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunSender();
  // Waits for rows to send; false when it is time to stop.
  bool AwaitCall(Outgoing& call);
  void Send(Outgoing& call);
  bool IsSenderWanted() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Fail(const Outgoing& call, const absl::Status& status);
  void Take(Outgoing& call) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Deliver(const Outgoing& call, const absl::StatusOr<Readings>& readings)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckConsistent(const Reading& reply) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool Tighten(const Refusal& refusal, const Outgoing& call) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Requeue(const Outgoing& call, bool alone) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void End(PendingBatch& pending, absl::Status status) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Caller& caller_;
  const Protocol& protocol_;
  const CallPlan plan_;
  const CallPlan flat_plan_;
  const PlainRowWriter plain_rows_;
  const core::Control& control_;
  const size_t most_senders_;
  int64_t fixed_row_bytes_ = 0;

  mutable Mutex mutex_;
  CondVar work_;
  std::deque<Slice> queue_ ABSL_GUARDED_BY(mutex_);
  int64_t queued_rows_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t busy_senders_ ABSL_GUARDED_BY(mutex_) = 0;
  BatchLimits limits_ ABSL_GUARDED_BY(mutex_);
  BatchLimits learned_ ABSL_GUARDED_BY(mutex_){INT32_MAX, INT32_MAX, 0};
  bool unproven_limits_ ABSL_GUARDED_BY(mutex_) = false;
  WinningScore winning_score_ ABSL_GUARDED_BY(mutex_);
  std::optional<Reading> first_reply_ ABSL_GUARDED_BY(mutex_);
  bool whole_batches_ ABSL_GUARDED_BY(mutex_) = false;
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  TimeLimit time_limit_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::thread> senders_ ABSL_GUARDED_BY(mutex_);
};

// The model as the method sees it, when its rows go through a writer.
class MaskedModel final : public core::Model {
 public:
  MaskedModel(RemoteModel& model, const RowWriter& writer) : model_(model), writer_(writer) {}

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    return model_.Predict(batch, writer_);
  }
  int padding() const override { return model_.padding(); }

 private:
  RemoteModel& model_;
  const RowWriter& writer_;
};

}  // namespace ishap::model
