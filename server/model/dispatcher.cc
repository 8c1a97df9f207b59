#include "server/model/dispatcher.h"

#include <map>

#include "server/errors.h"
#include "server/exceptions.h"
#include "server/model/protocol/http/reply_reader.h"

namespace ishap::model {
namespace {

// We do not split a batch into calls smaller than this just to have several in flight.
constexpr int64_t kWorthwhileRows = 256;

absl::StatusOr<Readings> ReadingsOf(const Contract& contract, const WireMessage& message, int rows,
                                    const Caller& caller) {
  ISHAP_ASSIGN(Readings readings, contract.protocol->Decode(contract.plan, message, rows));
  ISHAP_ASSIGN(const std::string stated,
               StatedVersion(caller.target().model.binding(), message, rows));
  for (Reading& reading : readings) {
    if (!stated.empty()) reading.version = stated;
    if (reading.version.empty()) reading.version = caller.version();
  }
  if (readings.size() == 1) ISHAP_RETURN_IF_ERROR(readings[0].problem);
  const std::optional<Choice>& choice = contract.plan.choice;
  if (!choice) return readings;
  if (readings.size() > 1 || readings[0].place != choice->place)
    return Error(reason::kModelChanged,
                 "the fields of the model's reply have changed; send the request again");
  ISHAP_RETURN_IF_ERROR(MatchClasses(*choice, readings[0]));
  return readings;
}

}  // namespace

Dispatcher::~Dispatcher() {
  std::vector<std::thread> senders;
  {
    const MutexLock lock(mutex_);
    closing_ = true;
    senders.swap(senders_);
  }
  work_.NotifyAll();
  for (std::thread& sender : senders) sender.join();
}

int64_t Dispatcher::FixedRows(const Contract& contract) const {
  const int stated = contract.plan.fixed_rows;
  return stated > 0 ? stated : caller_.controller().FixedRows(caller_.flow());
}

absl::Status Dispatcher::Send(const SharedContract& contract, const core::Batch& batch,
                              const RowWriter& writer, Receiver receiver, bool whole) {
  const auto pending = std::make_shared<PendingBatch>(contract, batch.cells.data(), &writer,
                                                      std::move(receiver), batch.rows, whole);
  const MutexLock lock(mutex_);
  Submit({&pending, 1});
  return Await(*pending);
}

std::vector<absl::StatusOr<Readings>> Dispatcher::Probe(const SharedContract& contract,
                                                        std::span<const core::Batch> batches,
                                                        const RowWriter& writer) {
  std::vector<std::map<int, Readings>> pieces(batches.size());  // by first row
  std::vector<Pending> all;
  for (const core::Batch& batch : batches) {
    const auto keep = [&own = pieces[all.size()]](const Readings& reply, int offset, int first,
                                                  int count) {
      for (const Reading& reading : reply) own[first].push_back(reading.Rows(offset, count));
      return absl::OkStatus();
    };
    all.push_back(std::make_shared<PendingBatch>(contract, batch.cells.data(), &writer, keep,
                                                 batch.rows, true, Pace::kProbe));
  }
  std::vector<absl::StatusOr<Readings>> results(batches.size(), Readings());
  const MutexLock lock(mutex_);
  Submit(all);
  for (size_t k = 0; k < all.size(); ++k) {
    if (absl::Status status = Await(*all[k]); !status.ok()) results[k] = std::move(status);
  }
  for (size_t k = 0; k < all.size(); ++k) {
    if (!results[k].ok()) continue;
    results[k] = std::move(pieces[k].extract(0).mapped());
    for (const auto& [first, piece] : pieces[k]) AppendRows(*results[k], piece);
  }
  return results;
}

void Dispatcher::Submit(std::span<const Pending> all) {
  // The queue points into the caller's rows, so an exception must leave none of them there.
  try {
    for (const Pending& pending : all) {
      const bool mixes = pending->contract->plan.mixing == CallPlan::Mixing::kAnyRows;
      queue_.push_back({pending, 0, pending->unanswered, pending->pace == Pace::kProbe || !mixes});
      queued_rows_ += pending->unanswered;
    }
    WakeSender();
  } catch (const std::exception&) {
    for (const Pending& pending : all) End(*pending, absl::OkStatus());
    throw;
  }
}

absl::Status Dispatcher::Await(PendingBatch& pending) {
  while (!pending.ended || pending.readers > 0) {
    pending.on_end.WaitFor(mutex_, kPollInterval);
    if (caller_.stopped()) End(pending, absl::OkStatus());
  }
  if (pending.unanswered == 0) return absl::OkStatus();
  // This also names the true cause of a call that failed because the request ended.
  if (!control_.cancelled() && control_.now() >= control_.deadline)
    return Error(reason::kDeadlineExceeded,
                 "the deadline passed while waiting for the model; allow more time");
  if (!caller_.stopped() && !pending.status.ok()) return pending.status;
  return Error(reason::kCancelled, "the request was cancelled");
}

void Dispatcher::End(PendingBatch& pending, absl::Status status) {
  if (std::exchange(pending.ended, true)) return;
  pending.status = std::move(status);
  for (const Slice& slice : queue_)
    queued_rows_ -= slice.pending.get() == &pending ? slice.count : 0;
  std::erase_if(queue_, [&](const Slice& slice) { return slice.pending.get() == &pending; });
  pending.on_end.NotifyOne();
}

// One call more than may be in flight is made ready, and no more: rows that wait here can still
// join a call, and get the size that the controller has learned by then.
bool Dispatcher::IsSenderWanted() const {
  return !queue_.empty() && (queue_.front().pending->pace == Pace::kProbe ||
                             std::cmp_less_equal(busy_senders_, caller_.controller().call_limit()));
}

void Dispatcher::WakeSender() {
  if (!IsSenderWanted()) return;
  if (busy_senders_ == senders_.size() && senders_.size() < most_senders_ && !closing_) {
    try {
      senders_.emplace_back([this] { RunSender(); });
    } catch (const std::exception&) {
      if (senders_.empty()) throw;  // else fewer do the work
    }
  }
  work_.NotifyOne();
}

void Dispatcher::RunSender() {
  for (bool open = true; open;) {
    Outgoing call;
    const absl::Status status = CatchExceptions([&] {
      if ((open = AwaitCall(call))) MakeCall(call);
      return absl::OkStatus();
    });
    if (status.ok()) continue;
    // After an exception it is not known whose rows were lost, so all that wait fail too.
    const MutexLock lock(mutex_);
    busy_senders_ -= static_cast<size_t>(call.busy);
    for (const Slice& slice : call.slices) {
      slice.pending->readers -= static_cast<int>(call.reading);
      End(*slice.pending, status);
    }
    while (!queue_.empty()) End(*Pending(queue_.front().pending), status);
  }
}

bool Dispatcher::AwaitCall(Outgoing& call) {
  const MutexLock lock(mutex_);
  while (!closing_ && !IsSenderWanted()) work_.Wait(mutex_);
  if (closing_) return false;
  Fill(call);
  ++busy_senders_;
  for (const Slice& slice : call.slices) ++slice.pending->readers;
  call.busy = call.reading = true;
  WakeSender();
  return true;
}

// Each call that may start now gets an even share of the queue, so that a batch takes one round
// trip where the model allows.
CallSize Dispatcher::SizeOfNextCall() {
  const PendingBatch& next = *queue_.front().pending;
  CallController& controller = caller_.controller();
  const CallSize limit = controller.Limit(caller_.flow(), next.contract->limits);
  const int call_limit = next.whole ? 1 : controller.call_limit();
  const int64_t allowed =
      next.whole ? limit.rows : std::min(limit.rows, controller.TakePacedRows(queued_rows_));
  caller_.telemetry().OnCallSized(allowed, call_limit);
  if (const int64_t fixed = FixedRows(*next.contract); fixed > 0) return {fixed, INT64_MAX};
  const int64_t idle = std::min<int64_t>(call_limit, static_cast<int64_t>(most_senders_)) -
                       static_cast<int64_t>(busy_senders_);
  const int64_t calls =
      std::max<int64_t>(1, std::min(queued_rows_ / std::min(kWorthwhileRows, limit.rows), idle));
  return {std::min((queued_rows_ + calls - 1) / calls, allowed), limit.bytes};
}

void Dispatcher::Fill(Outgoing& call) {
  const CallSize most = SizeOfNextCall();
  const SharedContract contract = queue_.front().pending->contract;
  call.slices.reserve(queue_.size());
  call.rows.reserve(most.rows);
  bool full = false;
  while (!full && !queue_.empty() && (call.slices.empty() || !queue_.front().alone)) {
    Slice& next = queue_.front();
    Slice taken = next;
    const RowWriter* writer = next.pending->writer;
    const size_t width = writer->width();
    for (taken.count = 0; taken.count < next.count; ++taken.count) {
      const core::Cell* row = next.pending->cells + (next.first + taken.count) * width;
      const int64_t bytes = call.bytes + contract->row_bytes + writer->MostTextBytes(row);
      full = std::ssize(call.rows) == most.rows || (bytes > most.bytes && !call.rows.empty());
      if (full) break;
      call.rows.push_back({row, writer});
      call.bytes = bytes;
    }
    next.first += taken.count;
    next.count -= taken.count;
    queued_rows_ -= taken.count;
    if (next.count == 0) queue_.pop_front();
    full |= taken.alone;
    if (taken.count == 0) break;
    if (taken.retry) call.first_timeout = std::min(call.first_timeout, taken.retry->first_timeout);
    call.slices.push_back(std::move(taken));
  }
  const int64_t fixed = FixedRows(*contract);
  while (std::ssize(call.rows) < fixed) call.rows.push_back(call.rows.back());
}

WireMessage Dispatcher::Encode(Outgoing& call) {
  const Contract& contract = *call.slices[0].pending->contract;
  std::unique_lock one_at_a_time(unpacking_, std::defer_lock);
  if (contract.flat_plan.column_count > contract.plan.column_count) one_at_a_time.lock();
  WireMessage request =
      EncodeRows(*contract.protocol, caller_.target().model, contract.flat_plan, call.rows);
  const MutexLock lock(mutex_);
  for (const Slice& slice : call.slices) --slice.pending->readers;
  call.reading = false;
  return request;
}

void Dispatcher::MakeCall(Outgoing& call) {
  const Slice& first = call.slices[0];
  const Contract& contract = *first.pending->contract;
  const WireMessage request = Encode(call);
  const int rows = static_cast<int>(call.rows.size());
  // A probe that has timed out may have waited behind the others.
  const Pace pace = first.retry ? Pace::kPaced : first.pending->pace;
  const bool may_shrink = rows > 1 && FixedRows(contract) == 0;
  const auto message = caller_.Call(request, rows, pace, {call.first_timeout, may_shrink});
  absl::StatusOr<Readings> reply = message.ok() ? ReadingsOf(contract, *message, rows, caller_)
                                                : caller_.ToError(message.status());

  const Refusal refusal = Interpret(message.status());
  const int64_t fixed = refusal.kind == Refusal::Kind::kFixedRows ? refusal.limit : 0;
  const MutexLock lock(mutex_);
  // A call that has outlived its batches must not make those that follow smaller.
  const bool is_awaited =
      std::ranges::any_of(call.slices, [](const Slice& slice) { return !slice.pending->ended; });
  std::optional<Ceiling> ceiling;
  if (fixed > contract.most_fixed_rows) {
    reply = Error(reason::kBudgetTooSmall, "the model takes batches of exactly ", fixed,
                  " rows, and filling them could exceed max_rows; raise it");
  } else if (is_awaited && !message.ok() && ReasonName(message.status()).empty() &&
             contract.plan.fixed_rows == 0 && fixed * contract.row_bytes <= contract.limits.bytes) {
    const bool timed_out_before = call.first_timeout < absl::InfiniteFuture();
    ceiling = caller_.controller().Shrink(
        caller_.flow(), {refusal, {rows, call.bytes}, std::ssize(request.body), timed_out_before});
  }

  --busy_senders_;
  call.busy = false;
  if (ceiling) {
    const auto retry = std::make_shared<Retry>(Retry{*ceiling, rows});
    if (refusal.is_transient()) retry->first_timeout = std::min(call.first_timeout, control_.now());
    Requeue(call, retry);
  } else if (!reply.ok() && call.slices.size() > 1 && !absl::IsUnavailable(reply.status())) {
    Requeue(call, nullptr);  // one instance's rows may be at fault, and it must fail alone
  } else {
    Deliver(call, reply);
  }
}

void Dispatcher::Requeue(const Outgoing& call, const std::shared_ptr<Retry>& retry) {
  for (Slice slice : call.slices) {
    if (slice.pending->ended) continue;
    slice.alone |= retry == nullptr;
    slice.retry = retry;
    queued_rows_ += slice.count;
    queue_.push_front(std::move(slice));
  }
  work_.NotifyOne();
}

void Dispatcher::Deliver(const Outgoing& call, const absl::StatusOr<Readings>& reply) {
  for (int offset = 0; const auto& [pending, first, count, alone, retry] : call.slices) {
    const int start = std::exchange(offset, offset + count);
    if (pending->ended) continue;
    absl::Status status =
        reply.ok() ? pending->receiver(*reply, start, first, count) : reply.status();
    if (status.ok() && retry && (retry->unanswered -= count) == 0)
      caller_.controller().Confirm(caller_.flow(), retry->ceiling);
    if (!status.ok() || (pending->unanswered -= count) == 0) End(*pending, std::move(status));
  }
}

}  // namespace ishap::model
