#include "server/service/admission/front_door.h"

#include <malloc.h>

#include "server/errors.h"

namespace ishap::service {
namespace {

constexpr int64_t kMostReaders = 8;
constexpr absl::Duration kPollInterval = absl::Milliseconds(20);
// After a request this large, freed memory is handed back rather than kept by the allocator.
constexpr int64_t kWorthTrimming = int64_t{128} << 20;

// A failure to allocate, or a fault in a library, ends one request and not the pod.
template <typename Work>
absl::Status Guarded(Work work) {
  try {
    return work();
  } catch (const std::bad_alloc&) {
    return Error(reason::kOverloaded, "the server ran out of memory; try again later");
  } catch (const std::exception& error) {
    return Error(reason::kInternal, "unexpected failure: ", error.what());
  }
}

}  // namespace

FrontDoor::FrontDoor(const AdmissionSettings& settings, engine::Engine& engine,
                     const TokenCheck& tokens, Metrics& metrics)
    : settings_(settings),
      engine_(engine),
      tokens_(tokens),
      metrics_(metrics),
      request_memory_(settings.max_memory_bytes / 4),
      working_memory_(settings.max_memory_bytes / 2) {
  const int64_t readers = std::clamp<int64_t>(
      settings.max_memory_bytes / 4 / settings.max_request_bytes, 1, kMostReaders);
  for (int k = 0; k < readers; ++k) threads_.emplace_back([this] { RunReader(); });
  for (int k = 0; k < settings.max_concurrent; ++k) threads_.emplace_back([this] { RunWorker(); });
}

FrontDoor::~FrontDoor() { Drain(absl::ZeroDuration()); }

void FrontDoor::Accept(std::shared_ptr<Call> call) {
  auto exchange =
      std::make_unique<Exchange>(std::move(call), engine_, metrics_, settings_.max_duration);
  absl::Status refusal = tokens_.Check(exchange->call().Header("authorization"));
  if (refusal.ok()) {
    DropDeadCalls();
    const MutexLock lock(mutex_);
    if (!draining_ && admitted_ < settings_.max_concurrent + settings_.max_queued) {
      ++admitted_;
      unread_.push_back(std::move(exchange));
      to_read_.NotifyOne();
      return ReportLoad();
    }
    refusal = draining_
                  ? Draining()
                  : Error(reason::kOverloaded, "this server is running ", settings_.max_concurrent,
                          " requests and has ", settings_.max_queued, " waiting; try again later");
  }
  exchange->Finish(refusal);
}

// Calls that ended while they waited must not keep others out.
void FrontDoor::DropDeadCalls() {
  Queue dead;
  {
    const MutexLock lock(mutex_);
    for (auto& exchange : ready_) {
      if (!exchange->CheckAlive().ok()) dead.push_back(std::move(exchange));
    }
    std::erase(ready_, nullptr);
  }
  for (auto& exchange : dead) {
    const absl::Status status = exchange->CheckAlive();
    Close(std::move(exchange), status);
  }
}

std::unique_ptr<Exchange> FrontDoor::TakeFrom(Queue FrontDoor::*which, CondVar& filled) {
  const MutexLock lock(mutex_);
  Queue& queue = this->*which;
  while (!stopping_ && queue.empty()) filled.Wait(mutex_);
  if (queue.empty()) return nullptr;
  std::unique_ptr<Exchange> exchange = std::move(queue.front());
  queue.pop_front();
  return exchange;
}

absl::Status FrontDoor::Read(Exchange& exchange) {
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
  while (auto exchange = TakeFrom(&FrontDoor::unread_, to_read_)) {
    const absl::Status status = Guarded([&] { return Read(*exchange); });
    if (!status.ok() || !exchange->needs_model()) {
      Close(std::move(exchange), status);
      continue;
    }
    const MutexLock lock(mutex_);
    ready_.push_back(std::move(exchange));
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
  status = Guarded([&] { return exchange.Run([this] { return aborted_.load(); }); });
  return aborted_ && absl::IsCancelled(status) ? Draining() : status;
}

void FrontDoor::RunWorker() {
  while (auto exchange = TakeFrom(&FrontDoor::ready_, to_run_)) {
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

void FrontDoor::Drain(absl::Duration grace) {
  {
    const MutexLock lock(mutex_);
    draining_ = true;
    const absl::Time end = absl::Now() + grace;
    while (admitted_ > 0) {
      if (absl::Now() >= end) aborted_ = true;
      freed_.WaitFor(mutex_, kPollInterval);
    }
    stopping_ = true;
  }
  to_read_.NotifyAll();
  to_run_.NotifyAll();
  for (std::thread& thread : std::exchange(threads_, {})) thread.join();
}

}  // namespace ishap::service
