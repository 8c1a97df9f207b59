#include "server/service/admission/front_door.h"

#include <malloc.h>

#include "server/errors.h"
#include "server/exceptions.h"

namespace ishap::service {
namespace {

// They only parse and check, which takes no waiting.
constexpr int kReaders = 2;
constexpr absl::Duration kPollInterval = absl::Milliseconds(10);
// After a request this large, freed memory is handed back rather than kept by the allocator.
constexpr int64_t kWorthTrimming = int64_t{128} << 20;

}  // namespace

FrontDoor::FrontDoor(const AdmissionSettings& settings, const Facilities& facilities,
                     const TokenCheck& tokens)
    : settings_(settings),
      facilities_(facilities),
      tokens_(tokens),
      metrics_(facilities.metrics),
      reading_memory_(settings.max_memory_bytes / 4),
      request_memory_(settings.max_memory_bytes / 4),
      working_memory_(settings.max_memory_bytes / 2),
      inbox_(reading_memory_, settings.stall_timeout, [this](Inbox::Arrival arrival) {
        const MutexLock lock(mutex_);
        arrived_.push_back(std::move(arrival));
        to_read_.NotifyOne();
      }) {
  for (int k = 0; k < kReaders; ++k) threads_.emplace_back([this] { RunReader(); });
  for (int k = 0; k < settings.max_concurrent; ++k) threads_.emplace_back([this] { RunWorker(); });
  threads_.emplace_back([this] { RunSweeper(); });
}

FrontDoor::~FrontDoor() { Drain(absl::ZeroDuration()); }

absl::Status FrontDoor::CheckRoom() const {
  if (admitted_ < settings_.max_concurrent + settings_.max_queued) return absl::OkStatus();
  return Error(reason::kOverloaded, "this server is running ", settings_.max_concurrent,
               " requests and has ", settings_.max_queued, " waiting; try again later");
}

void FrontDoor::Accept(std::shared_ptr<Call> call) {
  auto exchange = std::make_unique<Exchange>(std::move(call), facilities_, settings_.max_duration);
  absl::Status refusal = tokens_.Check(exchange->call()->Header("authorization"));
  if (refusal.ok()) {
    const MutexLock lock(mutex_);
    refusal = draining_ ? Draining() : CheckRoom();
    arriving_ += static_cast<int>(refusal.ok());
    to_sweep_.NotifyOne();
  }
  if (!refusal.ok()) return exchange->Finish(refusal);
  inbox_.Add(std::move(exchange));
}

absl::Status FrontDoor::Admit() {
  const MutexLock lock(mutex_);
  absl::Status room = CheckRoom();
  --arriving_;
  ++admitted_;  // until Close, even if there is no room
  if (room.ok()) ReportLoad();
  return room;
}

// Deadlines hold in the queue, and calls that ended while they waited keep no one out.
void FrontDoor::DropDeadCalls() {
  Queue dead;
  {
    const MutexLock lock(mutex_);
    for (Inbox::Arrival& waiting : ready_) {
      if (!waiting.exchange->CheckAlive().ok()) dead.push_back(std::move(waiting));
    }
    std::erase_if(ready_,
                  [](const Inbox::Arrival& waiting) { return waiting.exchange == nullptr; });
  }
  for (Inbox::Arrival& waiting : dead) {
    const absl::Status status = waiting.exchange->CheckAlive();
    Close(std::move(waiting.exchange), status);
  }
}

void FrontDoor::RunSweeper() {
  while (true) {
    {
      const MutexLock lock(mutex_);
      while (!stopping_ && arriving_ + admitted_ == 0) to_sweep_.Wait(mutex_);
      if (stopping_) return;
    }
    absl::SleepFor(kPollInterval);
    CatchExceptions([&] {
      inbox_.Sweep(aborted_);
      DropDeadCalls();
      return absl::OkStatus();
    }).IgnoreError();
  }
}

Inbox::Arrival FrontDoor::TakeFrom(Queue FrontDoor::*which, CondVar& filled) {
  const MutexLock lock(mutex_);
  Queue& queue = this->*which;
  while (!stopping_ && queue.empty()) filled.Wait(mutex_);
  if (queue.empty()) return {};
  Inbox::Arrival first = std::move(queue.front());
  queue.pop_front();
  return first;
}

absl::Status FrontDoor::Read(Exchange& exchange) {
  ISHAP_RETURN_IF_ERROR(Admit());
  if (aborted_) return Draining();
  ISHAP_RETURN_IF_ERROR(exchange.CheckAlive());
  ISHAP_RETURN_IF_ERROR(exchange.Receive(request_memory_));
  if (!exchange.needs_model()) return exchange.Run([] { return false; });
  if (exchange.working_bytes() <= working_memory_.size()) return absl::OkStatus();
  return Error(reason::kLimitExceeded, "the request may need ", exchange.working_bytes() >> 20,
               " MiB to run, above this server's limit of ", working_memory_.size() >> 20,
               " MiB; lower max_rows, send fewer instances or background rows, or raise the "
               "server's --max-memory-mb");
}

void FrontDoor::RunReader() {
  while (true) {
    Inbox::Arrival arrival = TakeFrom(&FrontDoor::arrived_, to_read_);
    std::unique_ptr<Exchange>& exchange = arrival.exchange;
    if (exchange == nullptr) return;
    const absl::Status status = CatchExceptions([&] { return Read(*exchange); });
    arrival.claim.reset();
    inbox_.StartReads();
    if (!status.ok() || !exchange->needs_model()) {
      Close(std::move(exchange), status);
      continue;
    }
    const MutexLock lock(mutex_);
    ready_.push_back(std::move(arrival));
    to_run_.NotifyOne();
  }
}

absl::Status FrontDoor::Run(Exchange& exchange, MemoryPool::Claim& claim) {
  absl::Status status;
  {
    // In order of arrival, so that small requests cannot keep a large one waiting for ever.
    const MutexLock lock(mutex_);
    awaiting_memory_.push_back(&exchange);
    while ((status = aborted_ ? Draining() : exchange.CheckAlive()).ok()) {
      if (awaiting_memory_.front() == &exchange)
        claim = working_memory_.TryClaim(exchange.working_bytes());
      if (claim != nullptr) break;
      freed_.WaitFor(mutex_, kPollInterval);
    }
    std::erase(awaiting_memory_, &exchange);
    freed_.NotifyAll();
    ISHAP_RETURN_IF_ERROR(status);
    ++running_;
    ReportLoad();
  }
  status = CatchExceptions([&] { return exchange.Run([this] { return aborted_.load(); }); });
  return aborted_ && absl::IsCancelled(status) ? Draining() : status;
}

void FrontDoor::RunWorker() {
  while (auto exchange = TakeFrom(&FrontDoor::ready_, to_run_).exchange) {
    MemoryPool::Claim claim;
    const absl::Status status = Run(*exchange, claim);
    const bool large = exchange->working_bytes() + request_memory_.used() > kWorthTrimming;
    Close(std::move(exchange), status, std::move(claim), large);
  }
}

void FrontDoor::Close(std::unique_ptr<Exchange> exchange, const absl::Status& status,
                      MemoryPool::Claim claim, bool trim) {
  // The place is freed first, so that a caller who has its answer may send the next request.
  {
    const MutexLock lock(mutex_);
    --admitted_;
    running_ -= static_cast<int>(claim != nullptr);
  }
  exchange->Finish(status);
  exchange.reset();
  if (trim) malloc_trim(0);
  const MutexLock lock(mutex_);
  claim.reset();
  freed_.NotifyAll();
  ReportLoad();
}

void FrontDoor::ReportLoad() {
  metrics_.OnLoad(
      {running_, admitted_ - running_, request_memory_.used() + working_memory_.used()});
}

void FrontDoor::StopAdmitting() {
  const MutexLock lock(mutex_);
  draining_ = true;
}

void FrontDoor::Drain(absl::Duration grace) {
  {
    const MutexLock lock(mutex_);
    draining_ = true;
    const absl::Time end = absl::Now() + grace;
    while (arriving_ + admitted_ > 0) {
      if (absl::Now() >= end) aborted_ = true;
      freed_.WaitFor(mutex_, kPollInterval);
    }
    stopping_ = true;
  }
  to_read_.NotifyAll();
  to_run_.NotifyAll();
  to_sweep_.NotifyAll();
  for (std::thread& thread : std::exchange(threads_, {})) thread.join();
}

}  // namespace ishap::service
