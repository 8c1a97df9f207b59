#pragma once

#include <deque>
#include <list>
#include <memory>

#include "core/base/mutex.h"
#include "server/service/admission/exchange.h"

namespace ishap::service {

// The calls whose requests are on their way. No thread waits for a caller, and they hold no place
// in the queue, so slow callers delay no one.
//
// A gRPC message's size is not known until it is there, so its read claims the largest size, and
// few are read at once. A read that makes no progress gives its claim back, but goes on.
class Inbox {
 public:
  struct Arrival {
    std::unique_ptr<Exchange> exchange;
    MemoryPool::Claim claim;
  };

  // `on_arrival` gets every exchange back, once its request is there or it has no more use.
  Inbox(MemoryPool& memory, absl::Duration stall_timeout, std::function<void(Arrival)> on_arrival)
      : memory_(memory), stall_timeout_(stall_timeout), on_arrival_(std::move(on_arrival)) {}

  void Add(std::unique_ptr<Exchange> exchange);
  // Starts the reads for which there is memory now.
  void StartReads();
  // Ends what is overdue, or with `all`, everything. To be called every few milliseconds.
  void Sweep(bool all);

 private:
  struct Entry {
    Arrival arrival;
    absl::Time since;
    bool reading = false;
    bool stopped = false;
  };

  void OnReadEnd(const Call* call);
  bool AreReadsStalled();

  MemoryPool& memory_;
  const absl::Duration stall_timeout_;
  const std::function<void(Arrival)> on_arrival_;
  int64_t resident_ = 0;  // at the last sweep
  Mutex mutex_;
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);  // the oldest first
};

}  // namespace ishap::service
