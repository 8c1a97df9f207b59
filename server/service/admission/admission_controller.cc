#include "server/service/admission/admission_controller.h"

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
// Calls that may wait to be read beyond those that could be admitted, since some may have stalled.
constexpr int kSpareArrivals = 256;

absl::Status Evicted() {
  return Error(reason::kModelUnavailable,
               "the model has answered no call for some seconds, and requests to other models need "
               "the memory; try again later");
}

Inbox::Settings InboxSettings(const AdmissionSettings& settings) {
  const int64_t reads = settings.max_memory_bytes / 4 / settings.max_request_bytes;
  return {static_cast<int>(std::clamp<int64_t>(reads, 1, INT32_MAX)),
          settings.max_concurrent + settings.max_queued + kSpareArrivals, settings.stall_timeout,
          kPollInterval};
}

}  // namespace

AdmissionController::AdmissionController(const AdmissionSettings& settings,
                                         const Facilities& facilities, const TokenCheck& tokens)
    : settings_(settings),
      facilities_(facilities),
      tokens_(tokens),
      metrics_(facilities.metrics),
      request_memory_(settings.max_memory_bytes / 4),
      working_memory_(settings.working_bytes()),
      inbox_(InboxSettings(settings),
             [this](Inbox::Arrival arrival) {
               const Exchange& exchange = *arrival.exchange;
               const bool is_question =
                   !exchange.needs_model() && exchange.call()->via() == Via::kHttp;
               const MutexLock lock(mutex_);
               arrived_[static_cast<size_t>(is_question)].push_back(std::move(arrival));
               to_read_.NotifyAll();
             }),
      slots_(settings.max_concurrent, settings.max_queued, working_memory_,
             std::bind_front(&engine::Engine::SilenceOf, &facilities.engine)) {
  const MutexLock lock(mutex_);
  for (int k = 0; k < kReaders; ++k) threads_.emplace_back([this] { RunReader(false); });
  threads_.emplace_back([this] { RunReader(true); });
  while (workers_ < settings.max_concurrent) AddWorker();
  threads_.emplace_back([this] { RunSweeper(); });
}

AdmissionController::~AdmissionController() { Drain(absl::ZeroDuration()); }

absl::Status AdmissionController::Full() const {
  return Error(reason::kOverloaded, "this server has no free slot for the request: it runs up to ",
               settings_.max_concurrent, ", and ", settings_.max_queued,
               " are waiting; try again later");
}

void AdmissionController::Accept(std::shared_ptr<Call> call) {
  auto exchange = std::make_unique<Exchange>(std::move(call), facilities_, settings_.max_duration);
  absl::Status refusal = tokens_.Check(exchange->call()->Header("authorization"));
  if (refusal.ok()) {
    const MutexLock lock(mutex_);
    if (exchange->needs_model() && slots_.IsFull()) refusal = Full();
    if (draining_) refusal = Draining();
    open_calls_ += static_cast<int>(refusal.ok());
    to_sweep_.NotifyOne();
  }
  if (!refusal.ok()) return exchange->Finish(refusal);
  inbox_.Add(std::move(exchange));
}

// Deadlines hold in the queue, and calls that ended while they waited keep no one out.
void AdmissionController::SweepQueue() {
  std::vector<Request> dead;
  {
    const MutexLock lock(mutex_);
    // Large requests to models that hang must leave room for others to be read.
    const bool lacks_room =
        request_memory_.used() > request_memory_.size() / 2 && !facilities_.engine.ServesOneModel();
    dead = slots_.TakeWaitingIf([&](const Request& request) {
      return aborted_ || !request.item->CheckAlive().ok() ||
             (lacks_room && facilities_.engine.SilenceOf(request.model) >= kHangingSilence);
    });
    StartRunnable();
    ReportLoad();
  }
  for (Request& request : dead) {
    absl::Status status = aborted_ ? Draining() : request.item->CheckAlive();
    status.Update(Evicted());
    Close(std::move(request.item), status);
  }
}

void AdmissionController::RunSweeper() {
  while (true) {
    {
      const MutexLock lock(mutex_);
      while (!stopping_ && open_calls_ == 0) to_sweep_.Wait(mutex_);
      if (stopping_) return;
    }
    absl::SleepFor(kPollInterval);
    CatchExceptions([&] {
      inbox_.Sweep(aborted_);
      SweepQueue();
      return absl::OkStatus();
    }).IgnoreError();
  }
}

absl::Status AdmissionController::Read(Inbox::Arrival& arrival) {
  Exchange& exchange = *arrival.exchange;
  ISHAP_RETURN_IF_ERROR(arrival.refusal);
  if (aborted_) return Draining();
  ISHAP_RETURN_IF_ERROR(exchange.CheckAlive());
  ISHAP_RETURN_IF_ERROR(exchange.Receive(request_memory_));
  if (!exchange.needs_model()) return exchange.Run(absl::OkStatus, request_memory_);
  if (exchange.working_bytes() <= working_memory_.size()) return absl::OkStatus();
  return Error(reason::kLimitExceeded, "the request may need ", exchange.working_bytes() >> 20,
               " MiB to run, above this server's limit of ", working_memory_.size() >> 20,
               " MiB; lower max_rows, send fewer instances or background rows, or raise the "
               "server's --max-memory-mb");
}

void AdmissionController::RunReader(bool for_questions) {
  while (true) {
    Inbox::Arrival arrival;
    {
      const MutexLock lock(mutex_);
      std::deque<Inbox::Arrival>& arrived = arrived_[static_cast<size_t>(for_questions)];
      while (!stopping_ && arrived.empty()) to_read_.Wait(mutex_);
      if (arrived.empty()) return;
      arrival = std::move(arrived.front());
      arrived.pop_front();
    }
    const absl::Status status = CatchExceptions([&] { return Read(arrival); });
    arrival.turn.reset();
    inbox_.StartReads();
    if (!status.ok() || !arrival.exchange->needs_model()) {
      Close(std::move(arrival.exchange), status);
    } else if (std::optional<Request> excess = Admit(std::move(arrival.exchange))) {
      Close(std::move(excess->item), Full());
    }
  }
}

std::optional<AdmissionController::Request> AdmissionController::Admit(
    std::unique_ptr<Exchange> exchange) {
  Request request{nullptr, exchange->model_key(), exchange->working_bytes()};
  request.item = std::move(exchange);
  const bool is_sole = facilities_.engine.ServesOneModel();
  const MutexLock lock(mutex_);
  slots_.SetSoleModel(is_sole);
  slots_.Add(std::move(request));
  StartRunnable();
  std::optional<Request> excess = slots_.TakeExcess();
  ReportLoad();
  return excess;
}

void AdmissionController::StartRunnable() {
  while (std::optional<Request> request = slots_.TakeRunnable()) {
    starting_.push_back(*std::move(request));
    to_run_.NotifyOne();
  }
  // Idle requests to silent models keep their threads. Without a new one, a request just waits.
  try {
    while (workers_ < slots_.started()) AddWorker();
  } catch (const std::exception&) {
    return;
  }
}

void AdmissionController::AddWorker() {
  threads_.emplace_back([this] { RunWorker(); });
  ++workers_;
}

void AdmissionController::Run(Request request) {
  Exchange& exchange = *request.item;
  const auto interruption = [this, evicted = request.evicted] {
    return aborted_ ? Draining() : *evicted ? Evicted() : absl::OkStatus();
  };
  const absl::Status status = CatchExceptions([&] {
    ISHAP_RETURN_IF_ERROR(exchange.CheckAlive());
    const absl::Status ended = exchange.Run(interruption, request_memory_);
    return absl::IsCancelled(ended) && !interruption().ok() ? interruption() : ended;
  });
  const bool is_large = request.bytes + request_memory_.used() > kWorthTrimming;
  {
    const MutexLock lock(mutex_);
    // Its last call may not be cancellable, and the memory is needed now.
    if (*request.evicted) request.memory.reset();
    slots_.OnAnswered(request);
    ReportLoad();
  }
  exchange.Finish(status, request.memory);
  request.item.reset();
  if (is_large) malloc_trim(0);
  const MutexLock lock(mutex_);
  request.memory.reset();
  slots_.OnEnded(request);
  --open_calls_;
  StartRunnable();
  ReportLoad();
  freed_.NotifyAll();
}

void AdmissionController::RunWorker() {
  while (true) {
    Request request;
    {
      const MutexLock lock(mutex_);
      while (!stopping_ && starting_.empty()) to_run_.Wait(mutex_);
      if (starting_.empty()) return;
      request = std::move(starting_.front());
      starting_.pop_front();
    }
    Run(std::move(request));
  }
}

void AdmissionController::Close(std::unique_ptr<Exchange> exchange, const absl::Status& status) {
  exchange->Finish(status);
  exchange.reset();
  const MutexLock lock(mutex_);
  --open_calls_;
  ReportLoad();
  freed_.NotifyAll();
}

void AdmissionController::ReportLoad() {
  metrics_.OnLoad(
      {slots_.running(), slots_.waiting(), request_memory_.used() + working_memory_.used()});
}

void AdmissionController::StopAdmitting() {
  const MutexLock lock(mutex_);
  draining_ = true;
}

void AdmissionController::Drain(absl::Duration grace) {
  std::vector<std::thread> threads;
  {
    const MutexLock lock(mutex_);
    draining_ = true;
    const absl::Time end = absl::Now() + grace;
    while (open_calls_ > 0) {
      if (absl::Now() >= end) aborted_ = true;
      freed_.WaitFor(mutex_, kPollInterval);
    }
    stopping_ = true;
    threads.swap(threads_);
  }
  to_read_.NotifyAll();
  to_run_.NotifyAll();
  to_sweep_.NotifyAll();
  for (std::thread& thread : threads) thread.join();
}

}  // namespace ishap::service
