#include "server/engine/run.h"

#include <atomic>
#include <thread>

#include "core/base/mutex.h"
#include "core/evaluation/shared_model.h"
#include "core/explain.h"
#include "server/engine/classes.h"
#include "server/engine/doubts.h"
#include "server/engine/messages.h"
#include "server/engine/preflight/memory.h"
#include "server/engine/time_shares.h"
#include "server/errors.h"
#include "server/exceptions.h"

namespace ishap::engine {
namespace {

constexpr absl::Duration kProgressInterval = absl::Milliseconds(50);

// Failures that the other instances would meet too.
bool EndsRequest(const absl::Status& status) {
  return HasReason(status, reason::kCancelled) || HasReason(status, reason::kModelUnavailable) ||
         HasReason(status, reason::kOverloaded) || HasReason(status, reason::kModelChanged) ||
         HasReason(status, reason::kModelNotFound);
}

class Run {
 public:
  Run(const Job& job, model::Session& session, const EventSink& sink)
      : job_(job),
        session_(session),
        sink_(sink),
        telemetry_(session.caller().telemetry()),
        control_(session.control()) {
    control_.cancelled = [this] { return failed_ || session_.control().cancelled(); };
  }

  absl::Status Execute() {
    ISHAP_RETURN_IF_ERROR(session_.Describe());
    ISHAP_RETURN_IF_ERROR(session_.Bind(job_.background, job_.instances,
                                        job_.stated_options.output(), job_.options.max_rows));
    const std::vector<model::Datatype> types = model::ColumnTypes(session_.model().plan());
    ISHAP_ASSIGN(const auto background,
                 model::BoundTable::Make(job_.background, types, session_.texts()));
    for (int instance = 0; instance < job_.instance_count; ++instance) {
      instances_.push_back(model::BindRow(job_.instances, instance, types, session_.texts()));
    }
    if (job_.instance_count == 1)
      ISHAP_RETURN_IF_ERROR(WithContext(instances_[0].status(), "the instance"));

    const core::Schema schema = model::SchemaOf(types, job_.features.columns);
    core::Options options = job_.options;
    ISHAP_RETURN_IF_ERROR(Preflight(schema, background, options));
    ISHAP_ASSIGN(core::Baseline baseline, MakeBaseline(schema, background, options));
    std::ranges::copy(DoubtsAbout(session_, baseline.predictions), std::back_inserter(warnings_));
    ISHAP_ASSIGN(classes_, SettleClasses(job_.stated_options, session_, baseline));
    warnings_.insert(warnings_.end(), classes_.warnings.begin(), classes_.warnings.end());
    return ExplainAll(baseline);
  }

 private:
  // Passes one instance's news on, and times its stages.
  class Reporter final : public core::Observer {
   public:
    Reporter(Run& run, int instance) : run_(run), instance_(instance) {}

    void OnProgress(core::Stage stage, int64_t rows, int64_t planned_rows) override {
      if (absl::Now() - last_progress_ < kProgressInterval) return;
      last_progress_ = absl::Now();
      *event_.mutable_progress() = ToProgress(stage, rows, planned_rows);
      Send();
    }
    void OnStageDone(core::Stage stage, absl::Duration taken) override {
      run_.telemetry_.OnStage(stage, taken);
    }
    void OnGraph(const std::vector<core::Edge>& edges) override {
      *event_.mutable_graph() = ToGraph(edges, run_.job_.features);
      Send();
    }
    void OnPartition(const core::Grouping& grouping) override {
      *event_.mutable_partition() = ToPartition(grouping.parts, run_.job_.features);
      Send();
    }

    v1::ExplainResponse& event() { return event_; }
    void Send() {
      event_.set_instance_index(instance_);
      const MutexLock lock(run_.sink_mutex_);
      run_.sink_(std::exchange(event_, {}));
    }

   private:
    Run& run_;
    int instance_;
    absl::Time last_progress_ = absl::InfinitePast();
    v1::ExplainResponse event_;
  };

  // Counts its rows in `options`, and sets the column that it finds.
  absl::Status Preflight(const core::Schema& schema, const core::RowSource& background,
                         core::Options& options) {
    const auto plan_with = [&](int preflight_rows, int background_rows) {
      options.rows_already_spent = session_.trial_rows() + preflight_rows;
      return core::MakePlan(options, schema.feature_count(), schema.column_count(), background_rows,
                            session_.model().padding());
    };
    auto plan = plan_with(Sample::kUsualRows, background.row_count());
    const bool is_tight = !plan.ok();
    if (is_tight) {
      // A budget that is too small is refused before it is spent. Duplicates do not count.
      ISHAP_ASSIGN(const auto rows,
                   core::Background::Make(schema, background, job_.weights, options));
      plan = plan_with(Sample::kFewestRows, static_cast<int>(rows.distinct_rows().size()));
      ISHAP_RETURN_IF_ERROR(plan.status());
    }
    Reporter(*this, 0).OnProgress(core::Stage::kBackground, 0, plan->planned);
    const auto instance =
        std::ranges::find_if(instances_, [](const auto& row) { return row.ok(); });
    ISHAP_ASSIGN(
        const Findings findings,
        RunPreflight({schema, background, job_.weights,
                      instance == instances_.end() ? std::span<const core::Cell>() : **instance,
                      job_.stated_options, is_tight, job_.model.preflights.get()},
                     session_));
    options.rows_already_spent = session_.trial_rows() + findings.rows;
    if (findings.chosen.column) options.class_index = findings.chosen.column;
    preflight_calls_ = session_.caller().calls_answered();
    warnings_ = findings.chosen.warnings;
    return absl::OkStatus();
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

  absl::StatusOr<core::Baseline> MakeBaseline(const core::Schema& schema,
                                              const core::RowSource& rows,
                                              const core::Options& options) {
    Reporter reporter(*this, 0);
    return core::MakeBaseline(schema, rows, job_.weights, options, session_.model(), control_,
                              reporter);
  }

  absl::Status ExplainAll(const core::Baseline& baseline) {
    if (job_.instance_count == 1) return ExplainOne(baseline, 0, session_.model());
    core::SharedModel shared(session_.model(), baseline.schema.column_count(),
                             baseline.predictions.width);
    std::atomic<int> next = 0;
    std::atomic<bool> ended = false;
    absl::Status first_failure;
    const auto work = [&] {
      for (int instance = next++; instance < job_.instance_count && !failed_; instance = next++) {
        // Once the model has stopped answering, the others need not wait to find that out.
        const absl::Status status =
            model_lost_
                ? Error(reason::kModelUnavailable, "the model stopped answering; try again later")
                : CatchExceptions([&] { return ExplainOne(baseline, instance, shared); });
        if (status.ok()) continue;
        if (EndsRequest(status)) {
          if (!ended.exchange(true)) first_failure = status;
          // Instances under way keep what they have if the model is merely gone.
          (absl::IsUnavailable(status) ? model_lost_ : failed_) = true;
          if (failed_) session_.caller().Stop();
          return;
        }
        telemetry_.OnInstanceFailure();
        Reporter reporter(*this, instance);
        *reporter.event().mutable_failure() = ToFailure(instance, status);
        reporter.Send();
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

  absl::Status ExplainOne(const core::Baseline& baseline, int instance, core::Model& model) {
    ISHAP_RETURN_IF_ERROR(instances_[instance].status());
    Reporter reporter(*this, instance);

    const int turns_left = (job_.instance_count - instance - 1) / job_.instance_threads + 1;
    core::Control control = control_;
    control.aim = time_shares_.Aim(control, turns_left);
    const absl::Time start = control.now();
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(baseline, *instances_[instance], model, control, reporter));
    // Only now, since the method plans by its own round trips.
    result.usage.calls += preflight_calls_;
    ++result.usage.round_trips;
    if (result.stop_reason == core::StopReason::kModelUnavailable) model_lost_ = true;
    const auto own_rows = [&](int64_t rows) {
      return static_cast<double>(rows - baseline.usage.rows);
    };
    time_shares_.Record(
        control.now() - start,
        result.stop_reason == core::StopReason::kDeadline
            ? std::min(1.0, own_rows(result.usage.rows) / own_rows(baseline.plan.planned))
            : 1);
    telemetry_.OnExplanation(result);
    if (job_.counts_for_drift) telemetry_.OnAttributions(result, job_.features.names);
    v1::Explanation& explanation = *reporter.event().mutable_explanation() =
        ToExplanation(result, job_, instance);
    const model::Reading reply = session_.model().first_reply();
    explanation.set_model_version(reply.version);
    explanation.mutable_output()->set_name(reply.name);
    explanation.mutable_output()->set_class_count(reply.predictions.width);
    explanation.mutable_output()->set_class_name(classes_.names[result.class_index]);
    explanation.mutable_output()->set_is_probability(classes_.are_probabilities);
    if (NeverVaried(baseline, *instances_[instance], result))
      *explanation.add_warnings() =
          ConstantOutput(reply.name, baseline.predictions.values[result.class_index]);
    if (const auto doubt = DoubtAboutScore(session_)) *explanation.add_warnings() = *doubt;
    for (const v1::Warning& warning : warnings_) *explanation.add_warnings() = warning;
    reporter.Send();
    return absl::OkStatus();
  }

  const Job& job_;
  model::Session& session_;
  Mutex sink_mutex_;
  const EventSink& sink_ ABSL_GUARDED_BY(sink_mutex_);
  Telemetry& telemetry_;
  core::Control control_;
  std::atomic<bool> failed_ = false;
  std::atomic<bool> model_lost_ = false;
  TimeShares time_shares_;
  Classes classes_;
  int preflight_calls_ = 0;
  std::vector<absl::StatusOr<std::vector<core::Cell>>> instances_;
  std::vector<v1::Warning> warnings_;
};

}  // namespace

absl::Status RunJob(const Job& job, model::Session& session, const EventSink& sink) {
  absl::Status status = Run(job, session, sink).Execute();
  const bool may_have_changed =
      model::IsWrongGuess(status) || HasReason(status, reason::kModelChanged);
  if (may_have_changed && job.model.preflights != nullptr) job.model.preflights->Forget();
  return status;
}

}  // namespace ishap::engine
