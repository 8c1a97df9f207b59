#pragma once

#include <memory>
#include <thread>

#include "absl/time/clock.h"
#include "core/base/mutex.h"
#include "server/model/auth/source.h"

namespace ishap::model {

// One model's current secret, which all its requests share. The source is first asked when a call
// needs it, and then by one thread at a time, while calls go on with the old secret. Safe to share
// between threads.
class Credentials {
 public:
  using Shared = std::shared_ptr<const Secret>;

  explicit Credentials(Source source, std::function<absl::Time()> now = absl::Now)
      : source_(std::move(source)), now_(std::move(now)) {}

  // Waits only if there is none that can serve. A source's passing failures are borne for
  // `patience`.
  absl::StatusOr<Shared> Current(absl::Duration patience, const GiveUp& give_up);

  void OnAccepted(const Shared& secret);
  // Whether the call should be made again, with what Current then gives. It should not if this
  // secret has only just replaced a refused one, since a further one would fare no better.
  bool OnRefused(const Shared& secret);

 private:
  void Renew(const std::stop_token& stop);

  const Source source_;
  const std::function<absl::Time()> now_;

  Mutex mutex_;
  CondVar renewed_;
  Shared secret_ ABSL_GUARDED_BY(mutex_);
  absl::Time good_until_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();
  absl::Time renew_at_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();
  absl::Time on_trial_until_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();
  bool is_refused_ ABSL_GUARDED_BY(mutex_) = false;
  bool is_renewing_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);  // of the last renewal
  absl::Duration pause_ ABSL_GUARDED_BY(mutex_);  // after it
  std::jthread renewer_ ABSL_GUARDED_BY(mutex_);  // last, so that it ends first
};

}  // namespace ishap::model
