#include "server/engine/run.h"

#include <atomic>
#include <thread>

#include "core/explain.h"
#include "server/engine/doubts.h"
#include "server/engine/ground.h"
#include "server/engine/preflight/check_plan.h"
#include "server/engine/preflight/memory.h"
#include "server/engine/preflight/text_check.h"
#include "server/engine/record/record.h"
#include "server/engine/record/verification.h"
#include "server/engine/reporter.h"
#include "server/engine/time_shares.h"
#include "server/errors.h"
#include "server/exceptions.h"
#include "server/model/negotiation.h"
#include "server/tables/digest.h"

namespace ishap::engine {
namespace {

// A model that refuses the check with so many instances is taken to refuse all.
constexpr int kMostRefusedChecks = 3;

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
    for (size_t k = 0; k < job.tables.weights.size(); ++k)
      weights_.push_back(job.tables.weights[background_.order[k]]);
  }

  absl::Status Execute() {
    split::Masking::MaskerOf masker_of;
    std::unique_ptr<split::Masker> checked;
    const auto check =
        [&](const model::SharedContract& draft) -> absl::StatusOr<std::optional<model::Choice>> {
      ISHAP_ASSIGN(masker_of, job_.masking->Bind(model::ColumnTypes(draft->plan), background_.order,
                                                 session_.texts));
      ISHAP_ASSIGN(checked, CheckWithFirstInstance(masker_of, draft));
      return checked == nullptr ? std::nullopt : std::optional(preflight_.findings.chosen.choice);
    };
    const model::Offer offer{job_.tables.background, job_.tables.instances,
                             job_.stated_options.output(), job_.options.max_rows,
                             job_.tables.features.fixed};
    ISHAP_ASSIGN(const model::SharedContract contract, model::Negotiate(session_, offer, check));
    model_ = std::make_unique<model::RemoteModel>(session_, contract);
    if (!preflight_.keys.empty()) ISHAP_RETURN_IF_ERROR(model_->Adopt(preflight_.answers));

    std::unique_ptr<Ground> shared;
    if (checked != nullptr && job_.masking->SharesBackground()) {
      ISHAP_ASSIGN(shared, MakeGround(*checked, options_, 0, true));
    }
    return ExplainAll([&](int instance) -> absl::Status {
      ISHAP_ASSIGN(const auto masker, masker_of(instance));
      core::Checkpoints checkpoints = CheckpointsFor(job_);
      core::Control control = control_;
      control.checkpoints = &checkpoints;
      if (shared != nullptr) return ExplainOne(*masker, *shared, instance, control);
      return WithRefusedInput(ExplainAlone(*masker, instance, control), *masker, session_,
                              contract);
    });
  }

 private:
  // Returns the masker of the first instance that can be explained, or null if there is none.
  absl::StatusOr<std::unique_ptr<split::Masker>> CheckWithFirstInstance(
      const split::Masking::MaskerOf& masker_of, const model::SharedContract& draft) {
    for (int refused = 0; checked_instance_ < job_.instance_count; ++checked_instance_) {
      auto masker = masker_of(checked_instance_);
      if (!masker.ok()) continue;
      const absl::Status status = Check(**masker, draft);
      // An instance with fewer features may still fit the budget.
      const bool others_differ = job_.instance_count > 1 && !job_.masking->SharesBackground();
      if (HasReason(status, reason::kBudgetTooSmall) && others_differ) continue;
      // Every row had this instance's fixed values, so those may be what the model refuses.
      if (HasReason(status, reason::kModelRefused) && others_differ &&
          !job_.tables.features.fixed.empty() &&
          ++refused < std::min(kMostRefusedChecks, job_.instance_count))
        continue;
      ISHAP_RETURN_IF_ERROR(WithRefusedInput(status, **masker, session_, draft));
      return masker;
    }
    return nullptr;
  }

  // Counts its rows in `options_`, and sets the column that it finds.
  absl::Status Check(const split::Masker& masker, const model::SharedContract& draft) {
    options_.rows_already_spent = draft->trial_rows;
    ISHAP_ASSIGN(const CheckPlan plan,
                 PlanCheck(masker, weights_, options_, session_.dispatcher.padding(*draft)));
    ReporterOf(masker, checked_instance_).OnProgress(core::Stage::kBackground, 0, plan.planned);
    // Only cells that all instances share say what the model is sent.
    PreflightMemory* memory = job_.masking->IsTable() ? job_.model.preflights.get() : nullptr;
    ISHAP_ASSIGN(preflight_, RunPreflight({draft, plan.sample, masker.schema(), masker,
                                           job_.stated_options, plan.most_rows, memory},
                                          session_));
    const Findings& findings = preflight_.findings;
    options_.rows_already_spent += findings.rows;
    // The check may have taken other rows then, and so have left another budget.
    if (job_.saved != nullptr && job_.saved->has_record())
      options_.rows_already_spent =
          std::clamp(job_.saved->record().check_row_count(), 0, INT16_MAX);
    if (findings.chosen.column) options_.class_index = findings.chosen.column;
    preflight_calls_ = session_.caller.calls_answered();
    return absl::OkStatus();
  }

  // For an instance with features and a background of its own.
  absl::Status ExplainAlone(split::Masker& masker, int instance, const core::Control& control) {
    // The check's rows serve the explanation too, unless the masker changes.
    bool is_checked = instance == checked_instance_;
    const int checked_rows = is_checked ? static_cast<int>(preflight_.keys.size()) : 0;
    core::Options options = options_;
    options.rows_already_spent += checked_rows;
    ISHAP_ASSIGN(const TextCheck texts, TextCheck::Run(masker, *model_, options, control));
    core::Usage before = texts.usage();
    is_checked = is_checked && !texts.has_changed_masker();
    options.rows_already_spent += static_cast<int>(before.rows) - (is_checked ? checked_rows : 0);
    const auto explain = [&](const core::Options& rough) -> absl::StatusOr<core::Explanation> {
      ISHAP_ASSIGN(const auto ground,
                   MakeGround(masker, rough, instance, std::exchange(is_checked, false)));
      core::Observer silent;
      ISHAP_ASSIGN(core::Explanation result,
                   core::Explain(ground->baseline, masker.instance(), *ground, control, silent));
      before.calls += result.usage.calls;
      before.round_trips += result.usage.round_trips;
      options.rows_already_spent = static_cast<int>(result.usage.rows);
      return result;
    };
    ISHAP_RETURN_IF_ERROR(masker.Refine(options, explain));
    ISHAP_ASSIGN(const auto ground, MakeGround(masker, options, instance, is_checked));
    return ExplainOne(masker, *ground, instance, control, before, texts);
  }

  // Whether rows that differ have all had the same answer, as far as the result shows.
  static bool NeverVaried(const core::Baseline& baseline, std::span<const core::Cell> instance,
                          const core::Explanation& result) {
    const bool rows_differ = baseline.background.distinct_rows().size() > 1 ||
                             baseline.background.Find(core::KeyOf(instance)) < 0;
    return rows_differ && IsConstant(baseline.predictions) &&
           std::ranges::all_of(result.parts,
                               [](const core::Part& part) { return part.value == 0; });
  }

  Reporter ReporterOf(const split::Masker& masker, int instance) {
    return {events_, telemetry_, instance, masker.features()};
  }

  // `is_checked` says that the check has sent this masker's rows.
  absl::StatusOr<std::unique_ptr<Ground>> MakeGround(const split::Masker& masker,
                                                     const core::Options& options, int instance,
                                                     bool is_checked) {
    auto ground = std::make_unique<Ground>(*model_, masker);
    const auto share_answers = [&](int64_t expected_rows) -> core::SharedModel& {
      return ground->shared.emplace(ground->masked, masker.width(), preflight_.findings.width,
                                    expected_rows);
    };
    if (is_checked && !preflight_.keys.empty())
      share_answers(0).Remember(preflight_.keys, preflight_.answers.predictions);
    Reporter reporter = ReporterOf(masker, instance);
    core::Baseline& baseline = ground->baseline;
    ISHAP_ASSIGN(baseline, core::MakeBaseline(masker.schema(), masker.background(), weights_,
                                              options, *ground, control_, reporter));
    // A background of few rows, which the check may have had already, says little of the speed.
    if (!preflight_.keys.empty() && baseline.pace.rows < preflight_.pace.rows)
      baseline.pace = preflight_.pace;
    // Instances that share a background happen to have some mixed rows in common too.
    if (!ground->shared && job_.instance_count > 1 && job_.masking->SharesBackground())
      share_answers(job_.instance_count * baseline.plan.planned);

    ground->warnings = preflight_.findings.chosen.warnings;
    const auto more_warnings = std::back_inserter(ground->warnings);
    std::ranges::copy(DoubtsAbout(*model_, baseline.predictions), more_warnings);
    ISHAP_ASSIGN(ground->classes, SettleClasses(job_.stated_options, *model_, baseline, masker));
    std::ranges::copy(ground->classes.warnings, more_warnings);
    if (job_.codes && options.estimates > 1) {
      ISHAP_ASSIGN(ground->reasons,
                   ReasonFinder::Make(*job_.codes, baseline, masker, model_->padding()));
    }
    return ground;
  }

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

  // `before` is the work on this instance that has preceded its ground.
  absl::Status ExplainOne(const split::Masker& masker, Ground& ground, int instance,
                          core::Control control, const core::Usage& before = {},
                          const TextCheck& texts = {}) {
    const int turns_left = (job_.instance_count - instance - 1) / job_.instance_threads + 1;
    control.aim = time_shares_.Aim(control, turns_left);
    // The rows of a longer text cost more.
    if (job_.masking->IsTable()) control.earlier = time_shares_.latest();
    Reasons reasons;
    const auto estimated = Estimate(masker, ground, instance, control, reasons);
    ISHAP_RETURN_IF_ERROR(control.checkpoints->failure_of_replay());
    ISHAP_ASSIGN(core::Explanation result, estimated);
    // Only now, since the method plans by its own round trips.
    result.usage.calls += preflight_calls_ + before.calls;
    result.usage.round_trips += 1 + before.round_trips;
    if (result.stop_reason == core::StopReason::kModelUnavailable) model_lost_ = true;

    v1::ExplainResponse event;
    v1::Explanation& explanation = *event.mutable_explanation() =
        Describe(masker, ground, instance, result);
    for (const v1::Warning& warning : texts.WarningsFor(result, options_))
      *explanation.add_warnings() = warning;
    *explanation.mutable_reasons() = std::move(reasons.list);
    FinishRecord(job_, instance, *control.checkpoints, *explanation.mutable_record());
    if (job_.saved != nullptr) {
      ISHAP_ASSIGN(*explanation.mutable_verification(),
                   Verify(*job_.saved, explanation, masker, ground, control_));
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
  absl::StatusOr<core::Explanation> Estimate(const split::Masker& masker, Ground& ground,
                                             int instance, core::Control control,
                                             Reasons& reasons) {
    const core::Baseline& baseline = ground.baseline;
    const absl::Time start = control.now();
    const auto pace_of = [&](const core::Explanation& done) {
      return core::Pace{done.usage.rows - baseline.usage.rows,
                        done.usage.round_trips - baseline.usage.round_trips, control.now() - start};
    };
    if (ground.reasons) {
      ISHAP_ASSIGN(reasons, ground.reasons->Find(masker.instance(), ground, control));
      control.earlier = pace_of(reasons.estimate);
    }
    Reporter reporter = ReporterOf(masker, instance);
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(baseline, masker.instance(), ground, control, reporter));
    const double share_done =
        result.stop_reason == core::StopReason::kDeadline
            ? static_cast<double>(pace_of(result).rows) /
                  static_cast<double>(baseline.plan.planned - baseline.usage.rows)
            : 1;
    if (ground.reasons) ground.reasons->AddEffort(reasons, result);
    time_shares_.Record(pace_of(result), share_done);
    return result;
  }

  v1::Explanation Describe(const split::Masker& masker, const Ground& ground, int instance,
                           const core::Explanation& result) const {
    const std::vector<std::string> values = masker.DisplayValues(DisplayValues(job_, instance));
    v1::Explanation explanation = ToExplanation(result, job_, instance, masker.features(), values);
    masker.Describe(explanation);
    const model::Reading reply = model_->first_reply();
    explanation.set_model_version(reply.version);
    explanation.mutable_output()->set_name(reply.name);
    explanation.mutable_output()->set_class_count(reply.predictions.width);
    explanation.mutable_output()->set_class_name(ground.classes.names[result.class_index]);
    explanation.mutable_output()->set_is_probability(ground.classes.are_probabilities);
    if (NeverVaried(ground.baseline, masker.instance(), result)) {
      *explanation.add_warnings() =
          ConstantOutput(reply.name, ground.baseline.predictions.values[result.class_index]);
    }
    if (const auto doubt = DoubtAboutScore(*model_)) *explanation.add_warnings() = *doubt;
    for (const v1::Warning& warning : ground.warnings) *explanation.add_warnings() = warning;
    v1::Record& record = *explanation.mutable_record() = job_.record;
    record.set_background_digest(background_.digest);
    record.set_model_version(reply.version);
    record.set_check_row_count(options_.rows_already_spent);
    return explanation;
  }

  const Job& job_;
  model::Session& session_;
  std::unique_ptr<model::RemoteModel> model_;  // once it is negotiated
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
  std::vector<double> weights_;  // in that order

  // What the preflight has found.
  core::Options options_ = job_.options;
  int preflight_calls_ = 0;
  int checked_instance_ = 0;
  Preflight preflight_;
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
