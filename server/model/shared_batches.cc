#include "server/model/shared_batches.h"

#include <future>

#include "server/errors.h"

namespace ishap::model {
namespace {

// Far longer than batches are held, and than a worker should be busy with others.
constexpr absl::Duration kPatience = absl::Seconds(5);

absl::StatusOr<Batching> Examine(Caller& caller, const WireMessage& request) {
  const auto time_call = [&](absl::Duration delay) -> absl::StatusOr<absl::Duration> {
    absl::SleepFor(delay);
    const absl::Time start = absl::Now();
    absl::Status status = caller.CallOnce(request, kPatience);
    if (!status.ok() && Interpret(status).is_transient()) return status;
    return absl::Now() - start;
  };
  return DetectBatching([&](const std::vector<absl::Duration>& delays) -> CallTimes {
    std::vector<std::future<absl::StatusOr<absl::Duration>>> calls;
    calls.reserve(delays.size());
    for (const absl::Duration delay : delays)
      calls.push_back(std::async(std::launch::async, time_call, delay));
    std::vector<absl::Duration> times;
    for (auto& call : calls) {
      ISHAP_ASSIGN(times.emplace_back(), call.get());
    }
    return times;
  });
}

}  // namespace

absl::StatusOr<Batching> CheckForSharedBatches(Caller& caller, const Protocol& protocol) {
  const std::optional<WireMessage> request = protocol.EmptyCall(caller.target());
  if (!request) return Batching::kNone;
  const auto examine = [&] {
    absl::StatusOr<Batching> found;
    caller.Retry([&] { return (found = Examine(caller, *request)).status(); }, {});
    return found;
  };
  ISHAP_ASSIGN(const Batching found,
               caller.gate().batching().Find(examine, [&] { return caller.stopped(); }));
  if (found != Batching::kMerges) return found;
  return Error(
      reason::kSharedBatches, caller.target().Describe(),
      " seems to merge the calls of all its callers, as MLServer does with max_batch_size "
      "(adaptive batching). We would need a call unlike theirs, which could change or fail the "
      "replies to production, so it was not sent. Serve the same files under a second name without "
      "batching, and explain that; or send just what the others send, with --input and "
      "--plain-calls; or, if no one else calls it, say --model-dedicated. If it does not merge "
      "calls, say --adaptive-batching false");
}

}  // namespace ishap::model
