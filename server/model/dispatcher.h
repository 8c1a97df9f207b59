#pragma once

#include <deque>
#include <thread>

#include "server/model/caller.h"
#include "server/model/contract.h"
#include "server/model/row_writer.h"

namespace ishap::model {

// Splits one request's batches into calls of the size that the controller allows, and keeps several
// calls in flight. Several threads may send at once, and their rows then share calls.
class Dispatcher {
 public:
  // Gets the answers to `count` rows of a batch from `first` on, which begin at row `offset` of the
  // reply. It is called for one piece at a time, and a failure ends the batch.
  using Receiver =
      std::function<absl::Status(const Readings& reply, int offset, int first, int count)>;

  Dispatcher(Caller& caller, const core::Control& control) : caller_(caller), control_(control) {}
  // Waits for the calls in flight.
  ~Dispatcher();

  // Sends a batch and waits for its answers. It returns early if the request is cancelled or its
  // deadline passes. Batches that are sent at the same time must have the same contract. If `whole`
  // is set, the batch is split only where a limit demands it.
  absl::Status Send(const SharedContract& contract, const core::Batch& batch,
                    const RowWriter& writer, Receiver receiver, bool whole);
  // Sends a few small batches at the same time, each in calls of its own, and returns all readings
  // of each reply.
  std::vector<absl::StatusOr<Readings>> Probe(const SharedContract& contract,
                                              std::span<const core::Batch> batches,
                                              const RowWriter& writer);

  // The rows that every call is padded to, or 0.
  int64_t FixedRows(const Contract& contract) const;
  int padding(const Contract& contract) const {
    return static_cast<int>(std::max<int64_t>(FixedRows(contract) - 1, 0));
  }

 private:
  struct PendingBatch {
    SharedContract contract;
    const core::Cell* cells = nullptr;
    const RowWriter* writer = nullptr;
    Receiver receiver;
    int unanswered = 0;
    bool whole = false;
    Pace pace = Pace::kPaced;
    int readers = 0;  // senders that are reading `cells`
    bool ended = false;
    absl::Status status;
    CondVar on_end;
  };
  using Pending = std::shared_ptr<PendingBatch>;

  // The rows of a failed call, which are being sent again in smaller ones.
  struct Retry {
    Ceiling ceiling;
    int64_t unanswered = 0;
    absl::Time first_timeout = absl::InfiniteFuture();
  };

  struct Slice {
    Pending pending;
    int first = 0;
    int count = 0;
    bool alone = false;  // it shares no call with another batch's rows
    std::shared_ptr<Retry> retry;
  };

  struct Outgoing {
    std::vector<Slice> slices;
    std::vector<RowToSend> rows;  // padding included
    int64_t bytes = 0;
    absl::Time first_timeout = absl::InfiniteFuture();  // of any of these rows
    bool reading = false;                               // it counts among its batches' readers
    bool busy = false;                                  // it counts among the busy senders
  };

  void Submit(std::span<const Pending> all) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Await(PendingBatch& pending) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void End(PendingBatch& pending, absl::Status status) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  bool IsSenderWanted() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void WakeSender() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RunSender();
  // Waits for rows to send; false when it is time to stop.
  bool AwaitCall(Outgoing& call);
  CallSize SizeOfNextCall() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Fill(Outgoing& call) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  WireMessage Encode(Outgoing& call);
  void MakeCall(Outgoing& call);
  void Requeue(const Outgoing& call, const std::shared_ptr<Retry>& retry)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Deliver(const Outgoing& call, const absl::StatusOr<Readings>& reply)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Caller& caller_;
  const core::Control& control_;
  const size_t most_senders_ =
      std::min<size_t>(caller_.controller().caps().max_calls + 1, kMostCallsOfRequest);
  // Lets only one thread at a time expand masked rows, which can take much memory.
  Mutex unpacking_;
  Mutex mutex_;
  CondVar work_;
  std::deque<Slice> queue_ ABSL_GUARDED_BY(mutex_);
  int64_t queued_rows_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t busy_senders_ ABSL_GUARDED_BY(mutex_) = 0;
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::thread> senders_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
