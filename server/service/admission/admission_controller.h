#pragma once

#include <deque>
#include <thread>
#include <vector>

#include "core/base/mutex.h"
#include "server/service/admission/exchange.h"
#include "server/service/admission/headers.h"
#include "server/service/admission/inbox.h"
#include "server/service/admission/slots.h"

namespace ishap::service {

struct AdmissionSettings {
  int max_concurrent = 4;
  int max_queued = 32;
  int64_t max_memory_bytes = int64_t{2} << 30;
  int64_t max_request_bytes = int64_t{128} << 20;
  absl::Duration max_duration = absl::Minutes(10);
  absl::Duration stall_timeout = kDefaultStallTimeout;

  int64_t working_bytes() const { return max_memory_bytes / 2; }
};

// Every gRPC and HTTP call passes through the admission controller. The call is authenticated,
// read, validated, queued or refused, and then run.
//
// Memory is divided so that no mix of requests can exceed it or deadlock. One quarter is for gRPC
// messages that are being read, and one quarter for HTTP bodies and parsed requests. The remaining
// half is for the work itself, and is claimed when a request starts to run.
class AdmissionController {
 public:
  AdmissionController(const AdmissionSettings& settings, const Facilities& facilities,
                      const TokenCheck& tokens);
  // Ends all calls at once, unless Drain has been called.
  ~AdmissionController();

  // Never blocks.
  void Accept(std::shared_ptr<Call> call);

  void StopAdmitting();
  // Refuses new calls, lets admitted ones finish for up to `grace`, and ends the rest.
  void Drain(absl::Duration grace);

  const AdmissionSettings& settings() const { return settings_; }
  // For calls that claim the memory of their own messages.
  MemoryPool& request_memory() { return request_memory_; }

 private:
  using Request = Slots<std::unique_ptr<Exchange>>::Request;

  // HTTP requests that need no model, such as readiness checks, have a reader thread of their own.
  void RunReader(bool for_questions);
  void RunWorker();
  void RunSweeper();
  absl::Status Full() const;
  absl::Status Read(Inbox::Arrival& arrival);
  // Queues the request. If the queue overflows, this returns the request that must be refused.
  std::optional<Request> Admit(std::unique_ptr<Exchange> exchange);
  void StartRunnable() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddWorker() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Run(Request request);
  // For a call that does not run.
  void Close(std::unique_ptr<Exchange> exchange, const absl::Status& status);
  void SweepQueue();
  void ReportLoad() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const AdmissionSettings settings_;
  const Facilities facilities_;
  const TokenCheck& tokens_;
  Metrics& metrics_;
  MemoryPool request_memory_;
  MemoryPool working_memory_;
  Inbox inbox_;
  std::atomic<bool> aborted_ = false;

  Mutex mutex_;
  CondVar to_read_;
  CondVar to_run_;
  CondVar freed_;
  CondVar to_sweep_;
  std::array<std::deque<Inbox::Arrival>, 2> arrived_ ABSL_GUARDED_BY(mutex_);  // by for_questions
  Slots<std::unique_ptr<Exchange>> slots_ ABSL_GUARDED_BY(mutex_);
  std::deque<Request> starting_ ABSL_GUARDED_BY(mutex_);  // a worker is free for each
  int open_calls_ ABSL_GUARDED_BY(mutex_) = 0;
  bool draining_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  int workers_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<std::thread> threads_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::service
