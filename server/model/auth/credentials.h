#pragma once

#include <memory>
#include <thread>

#include "absl/time/clock.h"
#include "core/base/mutex.h"
#include "server/model/auth/source.h"

namespace ishap::model {

// One model's current secret, which all its requests share. The secret is first fetched when a call
// needs it. One thread at a time renews it, while calls go on with the old one. Safe to share
// between threads.
class Credentials {
 public:
  using Shared = std::shared_ptr<const Secret>;

  explicit Credentials(Source source, std::function<absl::Time()> now = absl::Now)
      : source_(std::move(source)), now_(std::move(now)) {}

  // Returns the secret, and waits only if no valid one is at hand. Transient failures of the source
  // are retried for up to `patience`.
  absl::StatusOr<Shared> Current(absl::Duration patience, const GiveUp& give_up);

  void OnAccepted(const Shared& secret);
  // Reports that the model refused this secret, and returns whether the call should be retried with
  // a new one. It returns false if this secret has only just replaced a refused one, since a third
  // would be refused too.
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
  absl::Duration pause_ ABSL_GUARDED_BY(mutex_);  // The wait after a failed renewal.
  std::jthread renewer_ ABSL_GUARDED_BY(mutex_);  // last, so that it ends first
};

}  // namespace ishap::model
