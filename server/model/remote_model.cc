#include "server/model/remote_model.h"

#include "core/status.h"
#include "server/tables/text.h"

namespace ishap::model {
namespace {

constexpr auto kPollInterval = std::chrono::milliseconds(10);
// A call costs the model something whatever its size. Rows are split over several calls only where
// each takes twice that for its rows, within these bounds.
constexpr double kLeastRowsWorthACall = 128;
constexpr double kRowsAlwaysWorthACall = 512;
constexpr int64_t kTypedNumberBytes = 10;
constexpr int kMostSenders = 16;

}  // namespace

RemoteModel::RemoteModel(Caller& caller, const Protocol& protocol, CallPlan plan,
                         BatchLimits limits, const Dictionary& texts, const core::Control& control)
    : caller_(caller),
      protocol_(protocol),
      plan_(std::move(plan)),
      texts_(texts),
      control_(control),
      most_senders_(std::min(caller.gate().caps().max_calls, kMostSenders)),
      limits_(caller.gate().Recall(limits)) {
  limits_.fixed_rows = plan_.fixed_rows;
  limits_.rows = std::min(limits_.rows, caller.gate().MostRowsPerCall());
  for (const InputPlan& input : plan_.inputs) {
    const bool varint = plan_.typed && Info(input.type).kind == core::CellKind::kInteger;
    fixed_row_bytes_ +=
        std::ssize(input.columns) * (varint ? kTypedNumberBytes : Info(input.type).size);
    if (input.type == Datatype::kBytes)
      text_columns_.insert(text_columns_.end(), input.columns.begin(), input.columns.end());
  }
}

RemoteModel::~RemoteModel() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  work_.notify_all();
  for (std::thread& sender : senders_) sender.join();
}

void RemoteModel::SendWholeBatches() {
  const std::lock_guard lock(mutex_);
  whole_batches_ = true;
}

BatchLimits RemoteModel::limits() const {
  const std::lock_guard lock(mutex_);
  return {std::clamp<int64_t>(limits_.bytes / fixed_row_bytes_, 1, limits_.rows), limits_.bytes,
          limits_.fixed_rows};
}

Reply RemoteModel::first_reply() const {
  const std::lock_guard lock(mutex_);
  return first_reply_.value_or(Reply());
}

absl::StatusOr<core::Predictions> RemoteModel::Predict(const core::Batch& batch) {
  const auto job = std::make_shared<Job>();
  job->cells = batch.cells.data();
  job->rows = job->unanswered = batch.rows;
  std::unique_lock lock(mutex_);
  queue_.push_back({job, 0, batch.rows});
  queued_rows_ += batch.rows;
  WakeSender();
  while (!job->ended || job->readers > 0) {
    job->on_end.wait_for(lock, kPollInterval);
    if (job->ended && job->status.ok()) continue;
    // This also names the true cause of a call that failed because the request ended.
    if (control_.cancelled()) {
      End(*job, absl::OkStatus());
      job->status = Error(Reason::kCancelled, "the request was cancelled");
    } else if (control_.now() >= control_.deadline) {
      End(*job, absl::OkStatus());
      job->status = Error(Reason::kDeadlineExceeded,
                          "the deadline passed while waiting for the model; allow more time");
    }
  }
  ISHAP_RETURN_IF_ERROR(job->status);
  return std::move(job->result);
}

void RemoteModel::End(Job& job, absl::Status status) {
  if (std::exchange(job.ended, true)) return;
  job.status = std::move(status);
  std::erase_if(queue_, [&](const Slice& slice) {
    if (slice.job.get() == &job) queued_rows_ -= slice.count;
    return slice.job.get() == &job;
  });
  job.on_end.notify_one();
}

int64_t RemoteModel::RowBytes(const core::Cell* row) const {
  int64_t bytes = fixed_row_bytes_;
  for (const int column : text_columns_) bytes += std::ssize(texts_[row[column]]);
  return bytes;
}

// An even share of the queue for each idle sender, so that one round takes one round trip.
RemoteModel::Outgoing RemoteModel::Take() {
  const auto idle = static_cast<int64_t>(most_senders_ - busy_senders_);
  const auto worth =
      static_cast<int64_t>(std::clamp(2 * pace_.RowsPerLatency().value_or(kRowsAlwaysWorthACall),
                                      kLeastRowsWorthACall, kRowsAlwaysWorthACall));
  const int64_t calls = std::clamp<int64_t>(queued_rows_ / worth, 1, whole_batches_ ? 1 : idle);
  const int64_t most = limits_.fixed_rows > 0
                           ? limits_.fixed_rows
                           : std::min((queued_rows_ + calls - 1) / calls, limits_.rows);
  Outgoing call;
  int64_t bytes = 0;
  bool full = false;
  while (!full && !queue_.empty() && (call.slices.empty() || !queue_.front().alone)) {
    Slice& next = queue_.front();
    Slice taken{next.job, next.first, 0, next.alone};
    for (; taken.count < next.count; ++taken.count) {
      const core::Cell* row =
          next.job->cells + static_cast<size_t>(next.first + taken.count) * plan_.column_count;
      bytes += RowBytes(row);
      full = std::ssize(call.rows) == most ||
             (bytes > limits_.bytes && !call.rows.empty() && limits_.fixed_rows == 0);
      if (full) break;
      call.rows.push_back(row);
    }
    next.first += taken.count;
    next.count -= taken.count;
    queued_rows_ -= taken.count;
    if (next.count == 0) queue_.pop_front();
    full |= taken.alone;
    if (taken.count > 0) call.slices.push_back(std::move(taken));
  }
  while (std::ssize(call.rows) < limits_.fixed_rows) call.rows.push_back(call.rows.back());
  return call;
}

void RemoteModel::WakeSender() {
  if (busy_senders_ == senders_.size() && senders_.size() < most_senders_ && !closing_)
    senders_.emplace_back([this] { RunSender(); });
  work_.notify_one();
}

void RemoteModel::RunSender() {
  std::unique_lock lock(mutex_);
  while (true) {
    work_.wait(lock, [&] { return closing_ || !queue_.empty(); });
    if (closing_) return;
    Outgoing call = Take();
    ++busy_senders_;
    for (const Slice& slice : call.slices) ++slice.job->readers;
    if (!queue_.empty()) WakeSender();
    lock.unlock();
    const std::string request = protocol_.Encode(caller_.target().model, plan_, call.rows, texts_);
    call.bytes = request.size();
    lock.lock();
    for (const Slice& slice : call.slices) --slice.job->readers;
    lock.unlock();

    const int rows = static_cast<int>(call.rows.size());
    const absl::Time start = absl::Now();
    const auto bytes = caller_.Call(protocol_.method(), request, rows);
    const auto reply =
        bytes.ok() ? protocol_.Decode(plan_, *bytes, rows) : caller_.Explain(bytes.status());

    lock.lock();
    --busy_senders_;
    if (reply.ok()) pace_.Record(rows, absl::Now() - start);
    if (!bytes.ok() && Tighten(Interpret(bytes.status()), call)) {
      Requeue(call, false);
    } else if (!reply.ok() && call.slices.size() > 1 && !absl::IsUnavailable(reply.status())) {
      Requeue(call, true);  // one instance's rows may be at fault, and it must fail alone
    } else {
      Deliver(call, reply);
    }
  }
}

// False if no smaller or other call can help.
bool RemoteModel::Tighten(const Refusal& refusal, const Outgoing& call) {
  const int64_t rows = std::ssize(call.rows);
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
    if (slice.job->ended) continue;
    slice.alone |= alone;
    queued_rows_ += slice.count;
    queue_.push_front(std::move(slice));
  }
  work_.notify_one();
}

absl::Status RemoteModel::CheckConsistent(const Reply& reply) {
  if (!first_reply_) {
    first_reply_ = {{{}, reply.predictions.width, reply.predictions.precision},
                    reply.output,
                    reply.type,
                    reply.version};
  }
  if (reply.version != first_reply_->version) {
    return Error(Reason::kModelChanged, "the model changed from version ",
                 tables::Quote(first_reply_->version), " to ", tables::Quote(reply.version),
                 " during the explanation; send the request again, or name a version");
  }
  if (reply.predictions.width == first_reply_->predictions.width &&
      reply.output == first_reply_->output)
    return absl::OkStatus();
  return Error(Reason::kModelOutputInvalid, "the model's output changed from ",
               tables::Quote(first_reply_->output), " with ", first_reply_->predictions.width,
               " column(s) to ", tables::Quote(reply.output), " with ", reply.predictions.width,
               "; it must keep one shape");
}

void RemoteModel::Deliver(const Outgoing& call, const absl::StatusOr<Reply>& reply) {
  absl::Status status = reply.ok() ? CheckConsistent(*reply) : reply.status();
  // Only a limit that has worked is passed on: a misread refusal must not slow other requests.
  if (status.ok() && std::ssize(call.rows) == learned_.rows &&
      std::exchange(unproven_limits_, false))
    caller_.gate().Remember(learned_);
  size_t offset = 0;
  for (const Slice& slice : call.slices) {
    Job& job = *slice.job;
    const size_t width = status.ok() ? reply->predictions.width : 0;
    const size_t start = std::exchange(offset, offset + slice.count * width);
    if (job.rows * width > kMaxReplyBytes) {
      End(job, Error(Reason::kLimitExceeded, "the model gives ", width,
                     " numbers per row, too many to hold for ", job.rows, " rows; serve fewer"));
    }
    if (!status.ok()) End(job, status);
    if (job.ended) continue;
    job.result.values.resize(job.rows * width);
    job.result.width = reply->predictions.width;
    job.result.precision = reply->predictions.precision;
    ++job.result.calls;
    std::copy_n(&reply->predictions.values[start], slice.count * width,
                &job.result.values[slice.first * width]);
    if ((job.unanswered -= slice.count) == 0) End(job, absl::OkStatus());
  }
}

}  // namespace ishap::model
