#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "core/base/random.h"
#include "core/control.h"
#include "server/model/auth/credentials.h"
#include "server/model/pacing/gate.h"
#include "server/model/target/target.h"
#include "server/model/target/version_pin.h"
#include "server/model/transport/refusal.h"
#include "server/telemetry.h"

namespace ishap::model {

struct CallPolicy {
  absl::Duration timeout = absl::Seconds(30);  // for one call
  // How long one call's transient failures are retried.
  absl::Duration retry_for = absl::Seconds(10);
  // The same limit, if no connection has ever succeeded.
  absl::Duration connect_for = absl::Seconds(1);
};

// Makes one request's calls to one model: through the gate, with retries, and only while the
// request lasts. Safe to share between threads.
class Caller {
 public:
  // `control` must outlive the caller.
  Caller(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
         CallPolicy policy, const core::Control& control, Telemetry& telemetry);

  struct Retries {
    absl::Time first_failure = absl::InfiniteFuture();  // if these rows have failed before
    // After a timeout, the caller will send smaller calls, so do not retry.
    bool may_shrink = false;
  };

  // Makes one call. A failure has the model server's own status, which Interpret and ToError
  // translate.
  absl::StatusOr<WireMessage> Call(const WireMessage& request, int64_t rows, Pace pace,
                                   Retries retries);
  // Makes a call that consists of several messages, which `exchange` sends. A retry runs `exchange`
  // again from the start.
  using Send = absl::FunctionRef<absl::StatusOr<WireMessage>(const WireMessage&)>;
  using Exchange = absl::FunctionRef<absl::Status(Send)>;
  absl::Status Converse(Exchange exchange, int64_t rows, Pace pace, Retries retries);
  // Asks for metadata. Such a call does not wait at the gate.
  absl::StatusOr<WireMessage> Ask(const WireMessage& question) {
    return Call(question, 0, Pace::kProbe, {});
  }
  // One call without rows, which is neither cancelled nor tried again.
  absl::Status CallOnce(const WireMessage& request, absl::Duration patience);
  // Repeats the attempt with exponential backoff, while its failures are transient and the policy
  // allows.
  void Retry(const std::function<absl::Status()>& attempt, Retries retries);

  // The secret that the next call would carry, or null for a model without credentials.
  absl::StatusOr<Credentials::Shared> CurrentSecret() const;

  // Turns a failure of Call into an error for our own client, with a reason, the cause and advice.
  absl::Status ToError(const absl::Status& failure) const;

  // Whether calls in flight are cancelled when the request stops, rather than left to finish.
  void SetCancelsCalls(bool cancels) { cancels_calls_ = cancels; }
  bool cancels_calls() const { return cancels_calls_; }
  // From now on the request counts as stopped.
  void Stop() { closed_ = true; }
  bool stopped() const {
    return closed_ || control_.cancelled() || control_.now() >= control_.deadline;
  }

  const Target& target() const { return target_; }
  // The version of a hosted model, as its platform names it.
  std::string version() const { return pin_.version(); }
  Telemetry& telemetry() const { return telemetry_; }
  Gate& gate() const { return *gate_; }
  CallController& controller() const { return gate_->controller(); }
  Flow& flow() { return flow_; }
  int64_t rows_sent() const { return rows_sent_; }
  int64_t calls_made() const { return calls_made_; }
  int calls_answered() const { return calls_answered_; }

 private:
  absl::Status Attempt(Exchange exchange, int64_t rows, Pace pace);
  absl::StatusOr<WireMessage> Carry(const WireMessage& request, absl::Duration timeout,
                                    const std::function<bool()>& give_up);
  absl::Status JudgeSecret(const Credentials::Shared& secret, const WireMessage& request,
                           const absl::Status& status) const;
  absl::Status Explained(const absl::Status& failure) const;
  Envelope EnvelopeOfNextCall(const Credentials::Shared& secret);
  bool Sleep(absl::Duration duration) const;

  Target target_;
  const std::vector<std::string> secrets_ = target_.Secrets();
  VersionPin pin_{target_};
  std::shared_ptr<Transport> transport_;
  std::shared_ptr<Gate> gate_;
  Flow flow_;
  CallPolicy policy_;
  const core::Control& control_;
  Telemetry& telemetry_;
  std::atomic<bool> cancels_calls_ = true;
  std::atomic<uint64_t> id_seed_ = core::Mix(absl::GetCurrentTimeNanos());
  std::atomic<bool> closed_ = false;
  std::atomic<bool> reached_ = false;
  std::atomic<int64_t> rows_sent_ = 0;
  std::atomic<int64_t> calls_made_ = 0;
  std::atomic<int> calls_answered_ = 0;
};

}  // namespace ishap::model
