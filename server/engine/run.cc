#include "server/engine/run.h"

#include <atomic>
#include <thread>

#include "core/explain.h"
#include "server/engine/preflight/memory.h"
#include "server/engine/preparation/preparer.h"
#include "server/engine/record/record.h"
#include "server/engine/record/verification.h"
#include "server/engine/time_shares.h"
#include "server/errors.h"
#include "server/exceptions.h"

namespace ishap::engine {
namespace {

// Failures that the other instances would meet too.
bool EndsRequest(const absl::Status& status) {
  return HasReason(status, reason::kCancelled) || HasReason(status, reason::kModelUnavailable) ||
         HasReason(status, reason::kOverloaded) || HasReason(status, reason::kModelChanged) ||
         HasReason(status, reason::kModelNotFound) || HasReason(status, reason::kCredentialsFailed);
}

class Run {
 public:
  Run(const Job& job, model::Session& session, const EventSink& sink)
      : job_(job),
        session_(session),
        events_(sink),
        telemetry_(session.caller.telemetry()),
        control_(session.control) {
    control_.cancelled = [this] { return failed_ || session_.control.cancelled(); };
  }

  absl::Status Execute() {
    ISHAP_ASSIGN(const auto preparer,
                 job_.chat ? PrepareAnswers(context_) : PreparePredictions(context_));
    return ExplainAll([&](int instance) {
      core::Checkpoints checkpoints = CheckpointsFor(job_);
      core::Control control = control_;
      control.checkpoints = &checkpoints;
      return preparer->Prepare(instance, control, [&](const Prepared& prepared) {
        return ExplainOne(prepared, instance, control);
      });
    });
  }

 private:
  absl::Status ExplainAll(const std::function<absl::Status(int instance)>& explain) {
    if (job_.instance_count == 1) return explain(0);
    std::atomic<int> next = 0;
    std::atomic<bool> ended = false;
    absl::Status first_failure;
    const auto work = [&] {
      for (int instance = next++; instance < job_.instance_count && !failed_; instance = next++) {
        // Once the model has stopped answering, the others need not wait to find that out.
        const absl::Status status =
            model_lost_
                ? Error(reason::kModelUnavailable, "the model stopped answering; try again later")
                : CatchExceptions([&] { return explain(instance); });
        if (status.ok()) continue;
        if (EndsRequest(status)) {
          if (!ended.exchange(true)) first_failure = status;
          // Instances under way keep what they have if the model is merely gone.
          (absl::IsUnavailable(status) ? model_lost_ : failed_) = true;
          if (failed_) session_.caller.Stop();
          return;
        }
        telemetry_.OnInstanceFailure();
        v1::ExplainResponse event;
        *event.mutable_failure() = ToFailure(instance, status);
        events_.Send(instance, std::move(event));
      }
    };
    const auto guarded_work = [&] {
      const absl::Status status = CatchExceptions([&] {
        work();
        return absl::OkStatus();
      });
      if (status.ok()) return;
      if (!ended.exchange(true)) first_failure = status;
      failed_ = true;
    };
    std::vector<std::jthread> helpers;
    // Fewer threads do the same work if the system has no more.
    CatchExceptions([&] {
      for (int k = 1; k < job_.instance_threads; ++k) helpers.emplace_back(guarded_work);
      return absl::OkStatus();
    }).IgnoreError();
    guarded_work();
    helpers.clear();
    return first_failure;
  }

  absl::Status ExplainOne(const Prepared& prepared, int instance, core::Control control) {
    const split::Masker& masker = prepared.masker;
    PreparedModel& prepared_model = prepared.model;
    const int turns_left = (job_.instance_count - instance - 1) / job_.instance_threads + 1;
    control.aim = time_shares_.Aim(control, turns_left);
    // The rows of a longer text cost more.
    if (job_.masking->IsTable()) control.earlier = time_shares_.latest();
    Reasons reasons;
    const auto estimated = Estimate(masker, prepared_model, instance, control, reasons);
    ISHAP_RETURN_IF_ERROR(control.checkpoints->failure_of_replay());
    ISHAP_ASSIGN(core::Explanation result, estimated);
    // Only now, since the method plans by its own round trips.
    result.usage.calls += prepared.earlier.calls;
    result.usage.round_trips += prepared.earlier.round_trips;
    if (result.stop_reason == core::StopReason::kModelUnavailable) model_lost_ = true;

    v1::ExplainResponse event;
    v1::Explanation& explanation = *event.mutable_explanation();
    ISHAP_ASSIGN(explanation, Describe(prepared, instance, result));
    *explanation.mutable_reasons() = std::move(reasons.list);
    FinishRecord(job_, instance, *control.checkpoints, *explanation.mutable_record());
    if (job_.saved != nullptr) {
      ISHAP_ASSIGN(*explanation.mutable_verification(),
                   Verify(*job_.saved, explanation, masker, prepared_model, control_));
    }
    telemetry_.OnExplanation(result);
    if (job_.counts_for_drift) telemetry_.OnAttributions(result, masker.features().names);
    for (const v1::Reason& given : explanation.reasons()) {
      if (job_.counts_reasons) telemetry_.OnReason(given.code());
    }
    events_.Send(instance, std::move(event));
    return absl::OkStatus();
  }

  // The reasons come first, since they matter most if time is short.
  absl::StatusOr<core::Explanation> Estimate(const split::Masker& masker,
                                             PreparedModel& prepared_model, int instance,
                                             core::Control control, Reasons& reasons) {
    const core::Baseline& baseline = prepared_model.baseline;
    const absl::Time start = control.now();
    const auto pace_of = [&](const core::Explanation& done) {
      return core::Pace{done.usage.rows - baseline.usage.rows,
                        done.usage.round_trips - baseline.usage.round_trips, control.now() - start};
    };
    if (prepared_model.reasons) {
      ISHAP_ASSIGN(reasons,
                   prepared_model.reasons->Find(masker.instance(), prepared_model, control));
      control.earlier = pace_of(reasons.estimate);
    }
    Reporter reporter = context_.ReporterOf(masker, instance);
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(baseline, masker.instance(), prepared_model, control, reporter));
    const double share_done =
        result.stop_reason == core::StopReason::kDeadline
            ? static_cast<double>(pace_of(result).rows) /
                  static_cast<double>(baseline.plan.planned - baseline.usage.rows)
            : 1;
    if (prepared_model.reasons) prepared_model.reasons->AddEffort(reasons, result);
    time_shares_.Record(pace_of(result), share_done);
    return result;
  }

  absl::StatusOr<v1::Explanation> Describe(const Prepared& prepared, int instance,
                                           const core::Explanation& result) const {
    const split::Masker& masker = prepared.masker;
    const std::vector<std::string> values = masker.DisplayValues(DisplayValues(job_, instance));
    v1::Explanation explanation = ToExplanation(result, job_, instance, masker.features(), values);
    masker.Describe(explanation);
    ISHAP_RETURN_IF_ERROR(prepared.describe(result, explanation));
    v1::Record& record = *explanation.mutable_record() = job_.record;
    record.set_background_digest(background_.digest);
    record.set_model_version(explanation.model_version());
    record.set_check_row_count(prepared.check_rows);
    return explanation;
  }

  const Job& job_;
  model::Session& session_;
  Events events_;
  Telemetry& telemetry_;
  core::Control control_;
  std::atomic<bool> failed_ = false;
  std::atomic<bool> model_lost_ = false;
  TimeShares time_shares_;

  // The background is read in an order of its own, so that the order in which it came changes
  // nothing.
  const tables::Fingerprint background_ = tables::FingerprintOf(
      job_.tables.compared, static_cast<int>(job_.tables.background_rows), job_.tables.weights);
  const RunContext context_{job_, session_, events_, control_, background_};
};

}  // namespace

absl::Status RunJob(const Job& job, model::Session& session, const EventSink& sink) {
  absl::Status status = Run(job, session, sink).Execute();
  const bool may_have_changed = HasReason(status, reason::kModelRefused) ||
                                HasReason(status, reason::kModelOutputInvalid) ||
                                HasReason(status, reason::kModelChanged);
  if (may_have_changed && job.model.preflights != nullptr) job.model.preflights->Forget();
  return status;
}

}  // namespace ishap::engine
