#include "server/engine/run.h"

#include <atomic>
#include <thread>

#include "core/evaluation/shared_model.h"
#include "core/explain.h"
#include "server/engine/classes.h"
#include "server/engine/doubts.h"
#include "server/engine/preflight/independence.h"
#include "server/engine/preflight/memory.h"
#include "server/engine/reporter.h"
#include "server/engine/time_shares.h"
#include "server/engine/warning.h"
#include "server/errors.h"
#include "server/exceptions.h"
#include "server/split/effort.h"
#include "server/split/long_texts.h"

namespace ishap::engine {
namespace {

// Failures that the other instances would meet too.
bool EndsRequest(const absl::Status& status) {
  return HasReason(status, reason::kCancelled) || HasReason(status, reason::kModelUnavailable) ||
         HasReason(status, reason::kOverloaded) || HasReason(status, reason::kModelChanged) ||
         HasReason(status, reason::kModelNotFound) || HasReason(status, reason::kCredentialsFailed);
}

// The rows that the method mixes: a table's own, or one instance's stand-ins.
struct Game {
  const core::Schema& schema;
  const core::RowSource& background;
  const split::StandIns* stand_ins = nullptr;
};

// What the model has said of a game's background.
struct Ground {
  core::Baseline baseline;
  Classes classes;
  std::vector<v1::Warning> warnings;
};

class Run {
 public:
  Run(const Job& job, model::Session& session, const EventSink& sink)
      : job_(job),
        session_(session),
        events_(sink),
        telemetry_(session.caller().telemetry()),
        control_(session.control()) {
    control_.cancelled = [this] { return failed_ || session_.control().cancelled(); };
  }

  absl::Status Execute() {
    ISHAP_RETURN_IF_ERROR(session_.Describe());
    ISHAP_RETURN_IF_ERROR(session_.Bind(job_.background, job_.instances,
                                        job_.stated_options.output(), job_.options.max_rows));
    return job_.splits.empty() ? ExplainTable() : ExplainSplit();
  }

 private:
  // The instances share one baseline, and the rows that they happen to have in common.
  absl::Status ExplainTable() {
    const std::vector<model::Datatype> types = model::ColumnTypes(session_.model().plan());
    ISHAP_ASSIGN(const auto background,
                 model::BoundTable::Make(job_.background, types, session_.texts()));
    std::vector<absl::StatusOr<std::vector<core::Cell>>> instances(job_.instance_count);
    for (int k = 0; k < job_.instance_count; ++k)
      instances[k] = model::BindRow(job_.instances, k, types, session_.texts());
    if (job_.instance_count == 1)
      ISHAP_RETURN_IF_ERROR(WithContext(instances[0].status(), "the instance"));

    const core::Schema schema = model::SchemaOf(types, job_.features.columns);
    const Game game{schema, background};
    const auto first = std::ranges::find_if(instances, [](const auto& row) { return row.ok(); });
    ISHAP_RETURN_IF_ERROR(
        Preflight(game, first == instances.end() ? std::span<const core::Cell>() : **first));
    ISHAP_ASSIGN(const Ground ground, MakeGround(game, options_, session_.model(), 0));
    core::SharedModel shared(
        session_.model(), schema.column_count(), ground.baseline.predictions.width,
        job_.instance_count == 1 ? 0 : job_.instance_count * ground.baseline.plan.planned);
    core::Model& model =
        job_.instance_count == 1 ? static_cast<core::Model&>(session_.model()) : shared;
    return ExplainAll([&](int instance) {
      ISHAP_RETURN_IF_ERROR(instances[instance].status());
      return ExplainOne(game, ground, instance, *instances[instance], model);
    });
  }

  // Each instance has features and a reference of its own.
  absl::Status ExplainSplit() {
    ISHAP_ASSIGN(const auto request,
                 split::SplitRequest::Make({job_.splits, job_.background, job_.instances,
                                            job_.features, job_.most_single_words, job_.most_units},
                                           model::ColumnTypes(session_.model().plan())));
    for (int instance = 0; instance < job_.instance_count; ++instance) {
      const auto first = request->Split(instance);
      if (!first.ok()) continue;
      const split::StandIns& rows = **first;
      const absl::Status status = Preflight({rows.schema(), rows, &rows}, rows.instance());
      // A shorter text may still fit the budget.
      if (HasReason(status, reason::kBudgetTooSmall) && job_.instance_count > 1) continue;
      ISHAP_RETURN_IF_ERROR(status);
      break;
    }
    return ExplainAll([&](int instance) {
      ISHAP_ASSIGN(const auto stand_ins, request->Split(instance));
      return ExplainStandIns(*stand_ins, instance);
    });
  }

  absl::Status ExplainStandIns(split::StandIns& stand_ins, int instance) {
    model::ComposedModel model(session_.model(), stand_ins);
    core::Options options = options_;
    const auto named_column = [&] { return NamedColumn(job_.stated_options, session_); };
    ISHAP_ASSIGN(const core::Usage opening,
                 split::OpenSentences(stand_ins, job_.most_single_words, options, named_column,
                                      model, control_));
    options.rows_already_spent += static_cast<int>(opening.rows);
    const core::Tuning tuning =
        split::TuningFor(stand_ins.schema().feature_count(), stand_ins.row_count());
    options.tuning = &tuning;
    const Game game{stand_ins.schema(), stand_ins, &stand_ins};
    ISHAP_ASSIGN(Ground ground, MakeGround(game, options, model, instance));
    ground.baseline.usage.calls += opening.calls;
    if (std::ranges::max(stand_ins.closed_words()) > 0) {
      ground.warnings.push_back(MakeWarning(
          "LONG_TEXT",
          absl::StrCat(
              "the text is long, so the sentences that seemed to matter less were kept whole; for "
              "every word, allow ",
              split::kRowsPerUnit, " rows a word with max_rows")));
    }
    return ExplainOne(game, ground, instance, stand_ins.instance(), model);
  }

  // Counts its rows in `options_`, and sets the column that it finds.
  absl::Status Preflight(const Game& game, std::span<const core::Cell> instance) {
    core::Options& options = options_;
    const core::Schema& schema = game.schema;
    const core::RowSource& background = game.background;
    const auto plan_with = [&](int preflight_rows, int background_rows) {
      options.rows_already_spent = session_.trial_rows() + preflight_rows;
      return core::MakePlan(options, schema.feature_count(), schema.column_count(), background_rows,
                            session_.model().padding());
    };
    auto plan = plan_with(Sample::kUsualRows, background.row_count());
    const bool is_tight = !plan.ok() || plan->budget < (1 + kRepeatsToRefuse) * Sample::kUsualRows;
    if (is_tight) {
      // A budget that is too small is refused before it is spent. Duplicates do not count.
      ISHAP_ASSIGN(const auto rows,
                   core::Background::Make(schema, background, job_.weights, options));
      plan = plan_with(Sample::kFewestRows, static_cast<int>(rows.distinct_rows().size()));
      ISHAP_RETURN_IF_ERROR(plan.status());
    }
    // The plan of a split instance comes later, with its own effort.
    if (game.stand_ins == nullptr)
      ReporterOf(game, 0).OnProgress(core::Stage::kBackground, 0, plan->planned);
    ISHAP_ASSIGN(
        const Findings findings,
        RunPreflight(
            {schema, background, job_.weights, instance, job_.stated_options, is_tight,
             game.stand_ins == nullptr ? job_.model.preflights.get() : nullptr, game.stand_ins},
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

  const request::Features& FeaturesOf(const Game& game) const {
    return game.stand_ins != nullptr ? game.stand_ins->features() : job_.features;
  }
  Reporter ReporterOf(const Game& game, int instance) {
    return {events_, telemetry_, instance, FeaturesOf(game)};
  }

  absl::StatusOr<Ground> MakeGround(const Game& game, const core::Options& options,
                                    core::Model& model, int instance) {
    Reporter reporter = ReporterOf(game, instance);
    Ground ground{.warnings = warnings_};
    ISHAP_ASSIGN(ground.baseline, core::MakeBaseline(game.schema, game.background, job_.weights,
                                                     options, model, control_, reporter));
    const auto more_warnings = std::back_inserter(ground.warnings);
    std::ranges::copy(DoubtsAbout(session_, ground.baseline.predictions), more_warnings);
    ISHAP_ASSIGN(ground.classes,
                 SettleClasses(job_.stated_options, session_, ground.baseline, game.stand_ins));
    std::ranges::copy(ground.classes.warnings, more_warnings);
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
          if (failed_) session_.caller().Stop();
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

  absl::Status ExplainOne(const Game& game, const Ground& ground, int instance,
                          std::span<const core::Cell> cells, core::Model& model) {
    const core::Baseline& baseline = ground.baseline;
    Reporter reporter = ReporterOf(game, instance);

    const int turns_left = (job_.instance_count - instance - 1) / job_.instance_threads + 1;
    core::Control control = control_;
    control.aim = time_shares_.Aim(control, turns_left);
    // The rows of a longer text cost more.
    if (game.stand_ins == nullptr) control.earlier = time_shares_.latest();
    const absl::Time start = control.now();
    ISHAP_ASSIGN(core::Explanation result,
                 core::Explain(baseline, cells, model, control, reporter));
    const core::Pace pace{result.usage.rows - baseline.usage.rows,
                          result.usage.round_trips - baseline.usage.round_trips,
                          control.now() - start};
    time_shares_.Record(pace,
                        result.stop_reason == core::StopReason::kDeadline
                            ? static_cast<double>(pace.rows) /
                                  static_cast<double>(baseline.plan.planned - baseline.usage.rows)
                            : 1);
    // Only now, since the method plans by its own round trips.
    result.usage.calls += preflight_calls_;
    ++result.usage.round_trips;
    if (result.stop_reason == core::StopReason::kModelUnavailable) model_lost_ = true;
    telemetry_.OnExplanation(result);
    if (job_.counts_for_drift) telemetry_.OnAttributions(result, job_.features.names);
    v1::ExplainResponse event;
    v1::Explanation& explanation = *event.mutable_explanation() =
        Describe(game, ground, instance, result);
    if (NeverVaried(baseline, cells, result)) {
      *explanation.add_warnings() = ConstantOutput(explanation.output().name(),
                                                   baseline.predictions.values[result.class_index]);
    }
    if (const auto doubt = DoubtAboutScore(session_)) *explanation.add_warnings() = *doubt;
    for (const v1::Warning& warning : ground.warnings) *explanation.add_warnings() = warning;
    events_.Send(instance, std::move(event));
    return absl::OkStatus();
  }

  v1::Explanation Describe(const Game& game, const Ground& ground, int instance,
                           const core::Explanation& result) const {
    std::vector<std::string> values = DisplayValues(job_, instance);
    if (game.stand_ins != nullptr) values = game.stand_ins->DisplayValues(values);
    v1::Explanation explanation = ToExplanation(result, job_, FeaturesOf(game), values);
    explanation.set_instance_index(instance);
    if (game.stand_ins != nullptr) game.stand_ins->Describe(explanation);
    const model::Reading reply = session_.model().first_reply();
    explanation.set_model_version(reply.version);
    explanation.mutable_output()->set_name(reply.name);
    explanation.mutable_output()->set_class_count(reply.predictions.width);
    explanation.mutable_output()->set_class_name(ground.classes.names[result.class_index]);
    explanation.mutable_output()->set_is_probability(ground.classes.are_probabilities);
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

  // What the preflight has found.
  core::Options options_ = job_.options;
  int preflight_calls_ = 0;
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
