#include "server/model/auth/credentials.h"

#include <algorithm>

#include "server/exceptions.h"

namespace ishap::model {
namespace {

// We renew this long before expiry, as the platforms' SDKs do. A secret with a shorter life is
// renewed halfway.
constexpr absl::Duration kRenewalLead = absl::Minutes(5);
// Between two calls to a source. The pause doubles while it fails.
constexpr absl::Duration kShortestRenewalPause = absl::Milliseconds(100);
constexpr absl::Duration kLongestRenewalPause = absl::Seconds(4);
// An identity without permission asks its source no more often than this.
constexpr absl::Duration kTrialOfSecret = absl::Seconds(10);

}  // namespace

absl::StatusOr<Credentials::Shared> Credentials::Current(absl::Duration patience,
                                                         const GiveUp& give_up) {
  const absl::Time end = now_() + patience;
  const MutexLock lock(mutex_);
  for (;; renewed_.WaitFor(mutex_, kPollInterval)) {
    const absl::Time now = now_();
    if (now >= renew_at_ && !is_renewing_) {
      renewer_ = std::jthread([this](const std::stop_token& stop) { Renew(stop); });
      is_renewing_ = true;
    }
    if (now < good_until_ && !is_refused_) return secret_;
    // A source that has never answered is most likely not there at all.
    const bool may_pass =
        absl::IsUnavailable(failure_) && (secret_ != nullptr || !IsUnconnected(failure_));
    if (!is_renewing_ && !failure_.ok() && (!may_pass || now >= end)) {
      is_refused_ = false;  // later calls may try it again, as there is no other
      return failure_;
    }
    if (give_up()) return failure_.ok() ? absl::CancelledError("the request has ended") : failure_;
  }
}

void Credentials::OnAccepted(const Shared& secret) {
  const MutexLock lock(mutex_);
  if (secret == secret_) on_trial_until_ = absl::InfinitePast();
}

bool Credentials::OnRefused(const Shared& secret) {
  const MutexLock lock(mutex_);
  if (secret != secret_) return true;
  if (now_() < on_trial_until_) return false;
  is_refused_ = true;
  if (failure_.ok()) renew_at_ = absl::InfinitePast();
  return true;
}

void Credentials::Renew(const std::stop_token& stop) {
  const auto fresh = CatchExceptions([&]() -> absl::StatusOr<Shared> {
    ISHAP_ASSIGN(Secret secret, source_([&] { return stop.stop_requested(); }));
    return std::make_shared<const Secret>(std::move(secret));
  });
  const MutexLock lock(mutex_);
  const absl::Time now = now_();
  is_renewing_ = false;
  renewed_.NotifyAll();
  failure_ = fresh.status();
  pause_ = fresh.ok() ? absl::ZeroDuration()
                      : std::clamp(2 * pause_, kShortestRenewalPause, kLongestRenewalPause);
  renew_at_ = now + pause_;
  if (!fresh.ok()) return;
  secret_ = *fresh;
  // If a new secret has already expired, our clock is wrong, so we use it until the platform
  // refuses it.
  good_until_ = secret_->expiry > now ? secret_->expiry : absl::InfiniteFuture();
  renew_at_ = std::max(now + kShortestRenewalPause,
                       good_until_ - std::min(kRenewalLead, (good_until_ - now) / 2));
  good_until_ = std::max(good_until_, renew_at_);
  on_trial_until_ = std::exchange(is_refused_, false) ? now + kTrialOfSecret : absl::InfinitePast();
}

}  // namespace ishap::model
