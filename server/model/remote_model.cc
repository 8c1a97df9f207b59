#include "server/model/remote_model.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/exceptions.h"
#include "server/model/protocol/bound_table.h"

namespace ishap::model {
namespace {

constexpr absl::Duration kPollInterval = absl::Milliseconds(10);

constexpr int64_t kTypedNumberBytes = 10;
constexpr int64_t kTextNumberBytes = 20;
constexpr int kMostSenders = 16;
// Fewer are not worth a call of their own, only to have several in flight.
constexpr int64_t kWorthwhileRows = 256;

}  // namespace

RemoteModel::RemoteModel(Caller& caller, const Protocol& protocol, CallPlan plan,
                         BatchLimits limits, const Dictionary& texts, const core::Control& control)
    : caller_(caller),
      protocol_(protocol),
      plan_(std::move(plan)),
      flat_plan_(Flattened(plan_)),
      plain_rows_(ColumnTypes(flat_plan_), texts),
      control_(control),
      most_senders_(std::min(caller.gate().caps().max_calls + 1, kMostSenders)),
      limits_(caller.gate().Recall(limits)) {
  limits_.fixed_rows = plan_.fixed_rows;
  limits_.rows = plan_.http.one_row() ? 1 : std::min(limits_.rows, caller.gate().MostRowsPerCall());
  if (flat_plan_.column_count > plan_.column_count)
    limits_.rows = std::clamp<int64_t>(kMostCellsInCall / flat_plan_.column_count, 1, limits_.rows);
  for (const InputPlan& input : flat_plan_.inputs) {
    const bool varint = plan_.typed && Info(input.type).kind == core::CellKind::kInteger;
    fixed_row_bytes_ += std::ssize(input.columns) * (plan_.is_text() ? kTextNumberBytes
                                                     : varint        ? kTypedNumberBytes
                                                                     : Info(input.type).size);
    if (plan_.http.names_each_cell()) fixed_row_bytes_ += std::ssize(input.name);
  }
}

RemoteModel::~RemoteModel() {
  std::vector<std::thread> senders;
  {
    const MutexLock lock(mutex_);
    closing_ = true;
    senders.swap(senders_);
  }
  work_.NotifyAll();
  for (std::thread& sender : senders) sender.join();
}

void RemoteModel::SendWholeBatches() {
  const MutexLock lock(mutex_);
  whole_batches_ = true;
}

BatchLimits RemoteModel::limits() const {
  const MutexLock lock(mutex_);
  return {std::clamp<int64_t>(limits_.bytes / fixed_row_bytes_, 1, limits_.rows), limits_.bytes,
          limits_.fixed_rows};
}

Reading RemoteModel::first_reply() const {
  const MutexLock lock(mutex_);
  return first_reply_.value_or(Reading());
}

std::string RemoteModel::DoubtAboutScore() const {
  const MutexLock lock(mutex_);
  if (!winning_score_.found() || !plan_.choice || !first_reply_) return "";
  return WinningScore::Describe(*plan_.choice, first_reply_->name);
}

absl::StatusOr<core::Predictions> RemoteModel::Predict(const core::Batch& batch,
                                                       const RowWriter& writer) {
  const MutexLock lock(mutex_);
  const Pending pending = Submit({&batch, 1}, writer, false)[0];
  ISHAP_RETURN_IF_ERROR(Await(*pending));
  return std::move(pending->result);
}

std::vector<absl::StatusOr<Readings>> RemoteModel::Probe(std::span<const core::Batch> batches,
                                                         const RowWriter& writer) {
  std::vector<absl::StatusOr<Readings>> results(batches.size(), Readings());
  const MutexLock lock(mutex_);
  const std::vector<Pending> all = Submit(batches, writer, true);
  for (size_t k = 0; k < all.size(); ++k) {
    if (absl::Status status = Await(*all[k]); !status.ok()) results[k] = std::move(status);
  }
  for (size_t k = 0; k < all.size(); ++k) {
    for (auto& [first, piece] : all[k]->pieces) {
      if (!results[k].ok()) break;
      if (first == 0) {
        results[k] = std::move(piece);
      } else {
        AppendRows(*results[k], piece);
      }
    }
  }
  return results;
}

std::vector<RemoteModel::Pending> RemoteModel::Submit(std::span<const core::Batch> batches,
                                                      const RowWriter& writer, bool is_probe) {
  std::vector<Pending> all;
  for (const core::Batch& batch : batches) {
    PendingBatch& pending = *all.emplace_back(std::make_shared<PendingBatch>());
    pending.cells = batch.cells.data();
    pending.writer = &writer;
    pending.rows = pending.unanswered = batch.rows;
    pending.is_probe = is_probe;
  }
  // The queue points into the caller's rows, so an exception must leave none of them there.
  try {
    for (const Pending& pending : all) {
      queue_.push_back({pending, 0, pending->rows, is_probe});
      queued_rows_ += pending->rows;
    }
    WakeSender();
  } catch (const std::exception&) {
    for (const Pending& pending : all) End(*pending, absl::OkStatus());
    throw;
  }
  return all;
}

absl::Status RemoteModel::Await(PendingBatch& pending) {
  while (!pending.ended || pending.readers > 0) {
    pending.on_end.WaitFor(mutex_, kPollInterval);
    if (!pending.ended && (control_.cancelled() || control_.now() >= control_.deadline))
      End(pending, absl::OkStatus());
  }
  if (pending.unanswered == 0) return absl::OkStatus();
  // This also names the true cause of a call that failed because the request ended.
  if (control_.cancelled()) return Error(reason::kCancelled, "the request was cancelled");
  if (control_.now() >= control_.deadline)
    return Error(reason::kDeadlineExceeded,
                 "the deadline passed while waiting for the model; allow more time");
  return pending.status.ok() ? Error(reason::kCancelled, "the request was cancelled")
                             : pending.status;
}

void RemoteModel::End(PendingBatch& pending, absl::Status status) {
  if (std::exchange(pending.ended, true)) return;
  pending.status = std::move(status);
  for (const Slice& slice : queue_)
    queued_rows_ -= slice.pending.get() == &pending ? slice.count : 0;
  std::erase_if(queue_, [&](const Slice& slice) { return slice.pending.get() == &pending; });
  pending.on_end.NotifyOne();
}

// One call more than the gate admits is made ready, and no more: rows that wait here can still join
// a call, and get the size that the pacer has learned by then.
bool RemoteModel::IsSenderWanted() const {
  return !queue_.empty() && (queue_.front().pending->is_probe ||
                             std::cmp_less_equal(busy_senders_, caller_.gate().CallLimit()));
}

// An even share of the queue for each call that may start now, so that one round takes one round
// trip where the model allows.
void RemoteModel::Take(Outgoing& call) {
  const bool is_whole = whole_batches_ || queue_.front().pending->is_probe;
  const int call_limit = is_whole ? 1 : caller_.gate().CallLimit();
  const int64_t allowed =
      std::min({is_whole ? INT32_MAX : caller_.gate().TakeRowLimit(queued_rows_), limits_.rows,
                time_limit_.rows()});
  const int64_t idle =
      std::max<int64_t>(1, std::min<int64_t>(call_limit, static_cast<int64_t>(most_senders_)) -
                               static_cast<int64_t>(busy_senders_));
  const int64_t calls =
      std::clamp<int64_t>(queued_rows_ / std::min(kWorthwhileRows, limits_.rows), 1, idle);
  const int64_t most = limits_.fixed_rows > 0
                           ? limits_.fixed_rows
                           : std::min((queued_rows_ + calls - 1) / calls, allowed);
  caller_.telemetry().OnCallSized(allowed, call_limit);
  call.slices.reserve(queue_.size());
  call.rows.reserve(most);
  int64_t bytes = 0;
  bool full = false;
  while (!full && !queue_.empty() && (call.slices.empty() || !queue_.front().alone)) {
    Slice& next = queue_.front();
    Slice taken{next.pending, next.first, 0, next.alone};
    const RowWriter* writer = next.pending->writer;
    const size_t width = writer->width();
    for (; taken.count < next.count; ++taken.count) {
      const core::Cell* row = next.pending->cells + (next.first + taken.count) * width;
      bytes += fixed_row_bytes_ + writer->MostTextBytes(row);
      full = std::ssize(call.rows) == most ||
             (bytes > limits_.bytes && !call.rows.empty() && limits_.fixed_rows == 0);
      if (full) break;
      call.rows.push_back({row, writer});
    }
    next.first += taken.count;
    next.count -= taken.count;
    queued_rows_ -= taken.count;
    if (next.count == 0) queue_.pop_front();
    full |= taken.alone;
    if (taken.count > 0) call.slices.push_back(std::move(taken));
  }
  while (std::ssize(call.rows) < limits_.fixed_rows) call.rows.push_back(call.rows.back());
}

void RemoteModel::WakeSender() {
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

void RemoteModel::RunSender() {
  for (bool open = true; open;) {
    Outgoing call;
    const absl::Status status = CatchExceptions([&] {
      if ((open = AwaitCall(call))) Send(call);
      return absl::OkStatus();
    });
    if (!status.ok()) Fail(call, status);
  }
}

// After an exception it is not known whose rows were lost, so all that wait fail too.
void RemoteModel::Fail(const Outgoing& call, const absl::Status& status) {
  const MutexLock lock(mutex_);
  busy_senders_ -= static_cast<size_t>(call.busy);
  for (const Slice& slice : call.slices) {
    slice.pending->readers -= static_cast<int>(call.reading);
    End(*slice.pending, status);
  }
  while (!queue_.empty()) End(*std::shared_ptr(queue_.front().pending), status);
}

bool RemoteModel::AwaitCall(Outgoing& call) {
  const MutexLock lock(mutex_);
  while (!closing_ && !IsSenderWanted()) work_.Wait(mutex_);
  if (closing_) return false;
  Take(call);
  ++busy_senders_;
  for (const Slice& slice : call.slices) ++slice.pending->readers;
  call.busy = call.reading = true;
  WakeSender();
  return true;
}

absl::StatusOr<Readings> RemoteModel::Read(const WireMessage& message, int rows) const {
  ISHAP_ASSIGN(Readings readings, protocol_.Decode(plan_, message, rows));
  for (Reading& reading : readings) {
    if (reading.version.empty()) reading.version = caller_.version();
  }
  if (readings.size() == 1) ISHAP_RETURN_IF_ERROR(readings[0].problem);
  if (!plan_.choice) return readings;
  if (readings.size() > 1 || readings[0].place != plan_.choice->place)
    return Error(reason::kModelChanged,
                 "the fields of the model's reply have changed; send the request again");
  ISHAP_RETURN_IF_ERROR(MatchClasses(*plan_.choice, readings[0]));
  return readings;
}

void RemoteModel::Send(Outgoing& call) {
  const WireMessage request = EncodeRows(protocol_, caller_.target().model, flat_plan_, call.rows);
  call.bytes = request.body.size();
  {
    const MutexLock lock(mutex_);
    for (const Slice& slice : call.slices) --slice.pending->readers;
    call.reading = false;
  }
  const int rows = static_cast<int>(call.rows.size());

  const Pace pace = call.slices[0].pending->is_probe ? Pace::kProbe : Pace::kPaced;
  const absl::Time start = control_.now();
  const auto message = caller_.Call(request, rows, pace, rows > 1 && padding() == 0);
  call.taken = control_.now() - start;
  const auto reply = message.ok() ? Read(*message, rows) : caller_.ToError(message.status());

  const MutexLock lock(mutex_);
  --busy_senders_;
  call.busy = false;
  const Refusal refusal = Interpret(message.status());
  if (message.ok()) time_limit_.OnAnswer(rows, call.taken);
  if (refusal.kind == Refusal::Kind::kFixedRows && refusal.limit > limits_.most_fixed_rows) {
    Deliver(call, Error(reason::kBudgetTooSmall, "the model takes batches of exactly ",
                        refusal.limit, " rows, and filling them could exceed max_rows; raise it"));
  } else if (!message.ok() && Tighten(refusal, call)) {
    Requeue(call, false);
  } else if (!reply.ok() && call.slices.size() > 1 && !absl::IsUnavailable(reply.status())) {
    Requeue(call, true);  // one instance's rows may be at fault, and it must fail alone
  } else {
    Deliver(call, reply);
  }
}

// False if no smaller or other call can help.
bool RemoteModel::Tighten(const Refusal& refusal, const Outgoing& call) {
  const int64_t rows = std::ssize(call.rows);
  if (refusal.kind == Refusal::Kind::kTooSlow && rows > 1 && limits_.fixed_rows == 0) {
    time_limit_.OnTimeout(rows, call.taken);
    return true;
  }
  if (refusal.kind == Refusal::Kind::kFixedRows && plan_.fixed_rows == 0) {
    if (refusal.limit == rows || refusal.limit > limits_.bytes / fixed_row_bytes_) return false;
    if (limits_.fixed_rows == 0) limits_.fixed_rows = refusal.limit;
    return limits_.fixed_rows == refusal.limit;
  }
  const bool too_large =
      refusal.kind == Refusal::Kind::kTooManyRows || refusal.kind == Refusal::Kind::kTooManyBytes;
  if (!too_large || rows == 1 || limits_.fixed_rows > 0) return false;
  int64_t fewer = rows / 2;
  if (refusal.kind == Refusal::Kind::kTooManyRows && refusal.limit > 0 && refusal.limit < rows) {
    fewer = refusal.limit;
  } else if (refusal.kind == Refusal::Kind::kTooManyBytes && refusal.limit > 0 &&
             static_cast<size_t>(refusal.limit) < call.bytes) {
    fewer = std::max<int64_t>(1, rows * refusal.limit * 9 / 10 / static_cast<int64_t>(call.bytes));
  }
  limits_.rows = learned_.rows = std::min(limits_.rows, fewer);
  unproven_limits_ = true;
  return true;
}

void RemoteModel::Requeue(const Outgoing& call, bool alone) {
  for (Slice slice : call.slices) {
    if (slice.pending->ended) continue;
    slice.alone |= alone;
    queued_rows_ += slice.count;
    queue_.push_front(std::move(slice));
  }
  work_.NotifyOne();
}

absl::Status RemoteModel::Adopt(const Reading& reply) {
  const MutexLock lock(mutex_);
  return CheckConsistent(reply);
}

absl::Status RemoteModel::CheckConsistent(const Reading& reply) {
  if (!first_reply_) first_reply_ = reply.Rows(0, 0);
  if (plan_.choice && plan_.choice->labels == Choice::Labels::kBeside) {
    winning_score_.See(reply);
    if (winning_score_.found() && !plan_.choice->is_stated) {
      return Error(reason::kModelOutputInvalid, WinningScore::Describe(*plan_.choice, reply.name),
                   ". To explain it all the same, name it with --output or --response-pointer");
    }
  }
  if (reply.version != first_reply_->version) {
    return Error(reason::kModelChanged, "the model changed from version ",
                 text::Quote(first_reply_->version), " to ", text::Quote(reply.version),
                 " during the explanation; send the request again, or name a version");
  }
  if (reply.class_names != first_reply_->class_names) {
    return Error(reason::kModelOutputInvalid, "the model's classes changed from ",
                 text::QuoteAll(first_reply_->class_names), " to ",
                 text::QuoteAll(reply.class_names), "; it must give all of them, in one order");
  }
  if (reply.predictions.width == first_reply_->predictions.width) return absl::OkStatus();
  return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(reply.name),
               " changed from ", first_reply_->predictions.width, " column(s) to ",
               reply.predictions.width, "; it must keep one shape");
}

void RemoteModel::Deliver(const Outgoing& call, const absl::StatusOr<Readings>& readings) {
  const Reading* reply = readings.ok() ? readings->data() : nullptr;
  absl::Status status = readings.status();
  const bool is_probe = call.slices[0].pending->is_probe;
  if (status.ok() && !is_probe)
    status = reply->problem.ok() ? CheckConsistent(*reply) : reply->problem;
  // Only a limit that has worked is passed on: a misread refusal must not slow other requests.
  if (status.ok() && std::ssize(call.rows) == learned_.rows &&
      std::exchange(unproven_limits_, false))
    caller_.gate().Remember(learned_);
  if (status.ok() && is_probe) {
    const auto& [pending, first, count, alone] = call.slices[0];
    for (const Reading& reading : *readings)
      pending->pieces[first].push_back(reading.Rows(0, count));
    if ((pending->unanswered -= count) == 0) End(*pending, absl::OkStatus());
    return;
  }
  size_t offset = 0;
  for (const Slice& slice : call.slices) {
    PendingBatch& pending = *slice.pending;
    const size_t width = status.ok() ? reply->predictions.width : 0;
    const size_t start = std::exchange(offset, offset + slice.count * width);
    if (pending.rows * width > kMaxReplyBytes) {
      End(pending,
          Error(reason::kLimitExceeded, "the model gives ", width,
                " numbers per row, too many to hold for ", pending.rows, " rows; serve fewer"));
    }
    if (!status.ok()) End(pending, status);
    if (pending.ended) continue;
    pending.result.values.resize(pending.rows * width);
    pending.result.width = reply->predictions.width;
    ++pending.result.calls;
    std::copy_n(&reply->predictions.values[start], slice.count * width,
                &pending.result.values[slice.first * width]);
    if ((pending.unanswered -= slice.count) == 0) End(pending, absl::OkStatus());
  }
}

}  // namespace ishap::model
