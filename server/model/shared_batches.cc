#include "server/model/shared_batches.h"

#include <future>
#include <vector>

#include "absl/time/clock.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

// Far longer than batches are held, and than a worker should be busy with others.
constexpr absl::Duration kPatience = absl::Seconds(5);

absl::StatusOr<Batching> Examine(Caller& caller, const WireMessage& request) {
  Mutex mutex;
  absl::Status failure;
  const auto call = [&](absl::Duration delay) -> std::optional<absl::Duration> {
    absl::SleepFor(delay);
    const absl::Time start = absl::Now();
    const absl::Status status = caller.Sound(request, kPatience);
    const absl::Duration taken = absl::Now() - start;
    if (!Interpret(status).passing() || status.ok()) return taken;
    const MutexLock lock(mutex);
    if (!absl::IsDeadlineExceeded(status)) failure.Update(status);
    return std::nullopt;
  };
  const Batching found = DetectBatching([&](const std::vector<absl::Duration>& delays) {
    std::vector<std::future<std::optional<absl::Duration>>> calls;
    calls.reserve(delays.size());
    for (const absl::Duration delay : delays)
      calls.push_back(std::async(std::launch::async, call, delay));
    std::vector<absl::Duration> times;
    for (auto& sent : calls)
      if (const std::optional<absl::Duration> taken = sent.get()) times.push_back(*taken);
    return times.size() == delays.size() ? std::optional(times) : std::nullopt;
  });
  // The calls that follow will meet the failure too, and know how to wait for its end.
  if (!failure.ok() && !caller.stopped()) return Batching::kUnknown;
  ISHAP_RETURN_IF_ERROR(failure);
  return found;
}

}  // namespace

absl::StatusOr<Batching> CheckForSharedBatches(Caller& caller, const Protocol& protocol,
                                               const Server& server) {
  const std::optional<WireMessage> request = protocol.EmptyCall(caller.target());
  if (!server.may_merge_calls || !request || caller.gate().caps().dedicated ||
      caller.target().model.binding().plain_calls())
    return Batching::kNone;
  absl::Status failure = absl::CancelledError("the request has ended");
  const auto examine = [&]() -> std::optional<Batching> {
    auto found = Examine(caller, *request);
    failure = found.status();
    // A server that has stopped answering altogether shows nothing.
    if (found.ok() && *found == Batching::kMerges) failure = protocol.Describe(caller).status();
    return failure.ok() ? std::optional(*found) : std::nullopt;
  };
  const std::optional<Batching> found =
      caller.gate().batching().Find(examine, [&] { return caller.stopped(); });
  if (!found) return failure;
  if (found != Batching::kMerges) return *found;
  return Error(
      reason::kSharedBatches, caller.target().Describe(),
      " seems to merge the calls of all its callers, as MLServer does with max_batch_size "
      "(adaptive batching), so ours could change or fail the replies to production. No row was "
      "sent. Serve the same files under a second name without batching, and explain that; or send "
      "just what the others send, with --input and --plain-calls; or, if no one else calls it, say "
      "--model-dedicated");
}

}  // namespace ishap::model
