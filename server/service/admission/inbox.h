#pragma once

#include <map>
#include <memory>

#include "core/base/mutex.h"
#include "server/service/admission/exchange.h"

namespace ishap::service {

// Holds the calls whose requests are still being received. No thread waits for such a call, and it
// takes no slot in the queue.
//
// The size of a gRPC message is unknown until it has arrived, so only a few are read at once, the
// newest call first. If all reads hang while another call waits, the newest hanging read is refused
// as overloaded. Any number of stalled clients therefore delays a prompt client by only one turn.
class Inbox {
 public:
  struct Settings {
    int most_reads = 1;
    int most_calls = 0;  // Beyond this number, the oldest waiting call is refused.
    absl::Duration stall_timeout;
    absl::Duration sweep_interval;
  };
  struct Arrival {
    std::unique_ptr<Exchange> exchange;
    absl::Status refusal;    // if the request was not read
    MemoryPool::Claim turn;  // until it is parsed
  };

  // `on_arrival` gets every exchange back, on any thread.
  Inbox(const Settings& settings, std::function<void(Arrival)> on_arrival)
      : settings_(settings), on_arrival_(std::move(on_arrival)), turns_(settings.most_reads) {}

  void Add(std::unique_ptr<Exchange> exchange);
  // Starts the reads for which there is a turn now.
  void StartReads();
  // Refuses what is overdue, or with `all`, everything. To be called every `sweep_interval`.
  void Sweep(bool all);

 private:
  struct Entry {
    Arrival arrival;
    absl::Time since;
  };
  using Entries = std::map<uint64_t, Entry>;  // the oldest first

  void OnReadEnd(uint64_t number);
  absl::Status WhyToDrop(const Entry& entry, bool is_reading, absl::Time now) const;
  Entries::iterator ReadToRefuse() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Settings settings_;
  const std::function<void(Arrival)> on_arrival_;
  MemoryPool turns_;
  // Held while a read starts and while calls are dropped, so that no finished call starts reading.
  Mutex starting_;
  Mutex mutex_ ABSL_ACQUIRED_AFTER(starting_);
  Entries waiting_ ABSL_GUARDED_BY(mutex_);
  Entries reading_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_number_ ABSL_GUARDED_BY(mutex_) = 0;
  // Counted in sweeps, so that callers are not blamed for time in which this process did not run.
  absl::Duration since_last_turn_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::service
