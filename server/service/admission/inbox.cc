#include "server/service/admission/inbox.h"

namespace ishap::service {
namespace {

// A small message has come with its call, and is read far sooner even by a busy server.
constexpr absl::Duration kTurn = absl::Milliseconds(250);

absl::Status TooManyArriving() {
  return Error(reason::kOverloaded, "this server is busy reading other requests; try again later");
}

}  // namespace

void Inbox::Add(std::unique_ptr<Exchange> exchange) {
  const std::shared_ptr<Call> call = exchange->call();
  if (call->arrives_whole()) {
    {
      const MutexLock lock(mutex_);
      waiting_[next_number_++] = {{std::move(exchange)}, absl::Now()};
    }
    return StartReads();
  }
  const MutexLock starting(starting_);
  uint64_t number = 0;
  {
    const MutexLock lock(mutex_);
    reading_[number = next_number_++] = {{std::move(exchange)}, absl::Now()};
  }
  call->StartReading([this, number] { OnReadEnd(number); });
}

void Inbox::StartReads() {
  const MutexLock starting(starting_);
  while (true) {
    std::shared_ptr<Call> call;
    uint64_t number = 0;
    {
      const MutexLock lock(mutex_);
      MemoryPool::Claim turn = waiting_.empty() ? nullptr : turns_.TryClaim(1);
      if (turn == nullptr) return;
      auto newest = waiting_.extract(std::prev(waiting_.end()));
      newest.mapped().arrival.turn = std::move(turn);
      newest.mapped().since = absl::Now();
      since_last_turn_ = absl::ZeroDuration();
      call = newest.mapped().arrival.exchange->call();
      number = newest.key() = next_number_++;
      reading_.insert(std::move(newest));
    }
    call->StartReading([this, number] { OnReadEnd(number); });
  }
}

void Inbox::OnReadEnd(uint64_t number) {
  Entries::node_type entry;
  {
    const MutexLock lock(mutex_);
    entry = reading_.extract(number);
  }
  if (entry) on_arrival_(std::move(entry.mapped().arrival));
}

absl::Status Inbox::WhyToDrop(const Entry& entry, bool is_reading, absl::Time now) const {
  ISHAP_RETURN_IF_ERROR(entry.arrival.exchange->CheckAlive());
  if (!is_reading || now - entry.since < settings_.stall_timeout) return absl::OkStatus();
  return Error(reason::kCancelled,
               "the request did not arrive within the server's --stall-timeout");
}

// The only running read is never refused, so that a slow upload can finish.
Inbox::Entries::iterator Inbox::ReadToRefuse() {
  const auto has_turn = [](const auto& entry) { return entry.second.arrival.turn != nullptr; };
  if (waiting_.empty() || since_last_turn_ < kTurn || std::ranges::count_if(reading_, has_turn) < 2)
    return reading_.end();
  return std::prev(std::find_if(reading_.rbegin(), reading_.rend(), has_turn).base());
}

void Inbox::Sweep(bool all) {
  std::vector<Arrival> dropped;
  {
    const MutexLock starting(starting_);
    const MutexLock lock(mutex_);
    const auto drop = [&](Entries& from, Entries::iterator entry, const absl::Status& why) {
      dropped.push_back({std::move(entry->second.arrival.exchange), why});
      return from.erase(entry);
    };
    const absl::Time now = absl::Now();
    for (Entries* entries : {&waiting_, &reading_}) {
      for (auto entry = entries->begin(); entry != entries->end();) {
        const absl::Status why =
            all ? Draining() : WhyToDrop(entry->second, entries == &reading_, now);
        entry = why.ok() ? std::next(entry) : drop(*entries, entry, why);
      }
    }
    while (std::ssize(waiting_) > settings_.most_calls)
      drop(waiting_, waiting_.begin(), TooManyArriving());
    since_last_turn_ += settings_.sweep_interval;
    if (const auto read = ReadToRefuse(); read != reading_.end() && dropped.empty())
      drop(reading_, read, TooManyArriving());
  }
  for (Arrival& arrival : dropped) on_arrival_(std::move(arrival));
  StartReads();
}

}  // namespace ishap::service
