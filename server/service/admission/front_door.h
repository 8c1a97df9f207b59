#pragma once

#include <deque>
#include <thread>
#include <vector>

#include "core/base/mutex.h"
#include "server/service/admission/exchange.h"
#include "server/service/admission/headers.h"
#include "server/service/admission/inbox.h"

namespace ishap::service {

struct AdmissionSettings {
  int max_concurrent = 4;
  int max_queued = 32;
  int64_t max_memory_bytes = int64_t{2} << 30;
  int64_t max_request_bytes = int64_t{128} << 20;
  absl::Duration max_duration = absl::Minutes(10);
  absl::Duration stall_timeout = kDefaultStallTimeout;
};

// Every call of either transport comes through here: it is authenticated, refused at once if the
// queue is full, read, checked, queued, and run.
//
// Memory is split so that no mix of requests can exceed it or wait for each other. A quarter
// covers messages that are being read, see Inbox. A
// quarter holds parsed requests. Half is for the work, claimed when a request starts to run.
class FrontDoor {
 public:
  FrontDoor(const AdmissionSettings& settings, const Facilities& facilities,
            const TokenCheck& tokens);
  // Drains without grace, unless that has been done.
  ~FrontDoor();

  // Never blocks.
  void Accept(std::shared_ptr<Call> call);

  void StopAdmitting();
  // Refuses new calls, lets admitted ones finish for up to `grace`, and ends the rest.
  void Drain(absl::Duration grace);

  const AdmissionSettings& settings() const { return settings_; }
  // For calls that claim the memory of their own messages.
  MemoryPool& reading_memory() { return reading_memory_; }

 private:
  using Queue = std::deque<Inbox::Arrival>;

  void RunReader();
  void RunWorker();
  void RunSweeper();
  // Without an exchange when it is time to stop.
  Inbox::Arrival TakeFrom(Queue FrontDoor::*which, CondVar& filled);
  absl::Status CheckRoom() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Takes a place in the queue for an exchange that has arrived.
  absl::Status Admit();
  absl::Status Read(Exchange& exchange);
  absl::Status Run(Exchange& exchange, MemoryPool::Claim& claim);
  // An exchange that ran has a claim. `trim` hands its freed memory back to the system.
  void Close(std::unique_ptr<Exchange> exchange, const absl::Status& status,
             MemoryPool::Claim claim = nullptr, bool trim = false);
  void DropDeadCalls();
  void ReportLoad() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const AdmissionSettings settings_;
  const Facilities facilities_;
  const TokenCheck& tokens_;
  Metrics& metrics_;
  MemoryPool reading_memory_;
  MemoryPool request_memory_;
  MemoryPool working_memory_;
  Inbox inbox_;
  std::atomic<bool> aborted_ = false;

  Mutex mutex_;
  CondVar to_read_;
  CondVar to_run_;
  CondVar freed_;
  CondVar to_sweep_;
  Queue arrived_ ABSL_GUARDED_BY(mutex_);
  Queue ready_ ABSL_GUARDED_BY(mutex_);
  std::deque<const Exchange*> awaiting_memory_ ABSL_GUARDED_BY(mutex_);
  int arriving_ ABSL_GUARDED_BY(mutex_) = 0;  // accepted, and not admitted yet
  int admitted_ ABSL_GUARDED_BY(mutex_) = 0;
  int running_ ABSL_GUARDED_BY(mutex_) = 0;
  bool draining_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::thread> threads_;
};

}  // namespace ishap::service
