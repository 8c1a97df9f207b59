#include "server/engine/doubts.h"
#include "server/engine/preflight/check_plan.h"
#include "server/engine/preflight/memory.h"
#include "server/engine/preflight/text_check.h"
#include "server/engine/preparation/preparer.h"
#include "server/errors.h"
#include "server/model/negotiation.h"

namespace ishap::engine {
namespace {

// A model that refuses the check with so many instances is taken to refuse all.
constexpr int kMostRefusedChecks = 3;

// The model as the method sees it, whose rows go through a writer.
class MaskedModel final : public core::Model {
 public:
  MaskedModel(model::RemoteModel& model, const model::RowWriter& writer)
      : model_(model), writer_(writer) {}

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override {
    return model_.Predict(batch, writer_);
  }
  int padding() const override { return model_.padding(); }

 private:
  model::RemoteModel& model_;
  const model::RowWriter& writer_;
};

// Whether rows that differ have all had the same answer, as far as the result shows.
bool NeverVaried(const core::Baseline& baseline, std::span<const core::Cell> instance,
                 const core::Explanation& result) {
  const bool rows_differ = baseline.background.distinct_rows().size() > 1 ||
                           baseline.background.Find(core::KeyOf(instance)) < 0;
  return rows_differ && IsConstant(baseline.predictions) &&
         std::ranges::all_of(result.parts, [](const core::Part& part) { return part.value == 0; });
}

class PredictionPreparer final : public Preparer {
 public:
  explicit PredictionPreparer(const RunContext& run) : run_(run) {
    for (size_t k = 0; k < job_.tables.weights.size(); ++k)
      weights_.push_back(job_.tables.weights[run.background.order[k]]);
  }

  absl::Status Negotiate() {
    const auto check =
        [&](const model::SharedContract& draft) -> absl::StatusOr<std::optional<model::Choice>> {
      ISHAP_ASSIGN(masker_of_, job_.masking->Bind(model::ColumnTypes(draft->plan),
                                                  run_.background.order, session_.texts));
      ISHAP_RETURN_IF_ERROR(CheckWithFirstInstance(draft));
      return checked_ == nullptr ? std::nullopt : std::optional(preflight_.findings.chosen.choice);
    };
    const model::Offer offer{job_.tables.background, job_.tables.instances,
                             job_.stated_options.output(), job_.options.max_rows,
                             job_.tables.features.fixed};
    ISHAP_ASSIGN(contract_, model::Negotiate(session_, offer, check));
    model_ = std::make_unique<model::RemoteModel>(session_, contract_);
    if (!preflight_.keys.empty()) ISHAP_RETURN_IF_ERROR(model_->Adopt(preflight_.answers));
    if (checked_ != nullptr && job_.masking->SharesBackground()) {
      ISHAP_ASSIGN(shared_, MakeModel(*checked_, options_, 0, true));
    }
    return absl::OkStatus();
  }

  absl::Status Prepare(int instance, const core::Control& control, Explainer explain) override {
    ISHAP_ASSIGN(const auto masker, masker_of_(instance));
    if (shared_ != nullptr) return HandOver(*masker, *shared_, {}, {}, explain);
    return WithRefusedInput(PrepareAlone(*masker, instance, control, explain), *masker, session_,
                            contract_);
  }

 private:
  // Keeps the masker of the first instance that can be explained, if there is one.
  absl::Status CheckWithFirstInstance(const model::SharedContract& draft) {
    for (int refused = 0; checked_instance_ < job_.instance_count; ++checked_instance_) {
      auto masker = masker_of_(checked_instance_);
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
      checked_ = *std::move(masker);
      break;
    }
    return absl::OkStatus();
  }

  // Counts its rows in `options_`, and sets the column that it finds.
  absl::Status Check(const split::Masker& masker, const model::SharedContract& draft) {
    options_.rows_already_spent = draft->trial_rows;
    ISHAP_ASSIGN(const CheckPlan plan,
                 PlanCheck(masker, weights_, options_, session_.dispatcher.padding(*draft)));
    run_.ReporterOf(masker, checked_instance_)
        .OnProgress(core::Stage::kBackground, 0, plan.planned);
    // The cache's key is made of cells, and only cells that all instances share determine what the
    // model is sent.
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
  absl::Status PrepareAlone(split::Masker& masker, int instance, const core::Control& control,
                            Explainer explain) {
    const int checked_rows =
        instance == checked_instance_ ? static_cast<int>(preflight_.keys.size()) : 0;
    core::Options options = options_;
    options.rows_already_spent += checked_rows;
    ISHAP_ASSIGN(const TextCheck texts, TextCheck::Run(masker, *model_, options, control));
    core::Usage earlier = texts.usage();
    options.rows_already_spent += static_cast<int>(earlier.rows);
    // The check's rows serve the first prepared model too, unless the masker has changed since.
    bool reuses_check = checked_rows > 0 && !texts.has_changed_masker();
    if (reuses_check) options.rows_already_spent -= checked_rows;
    const auto make_model = [&](const core::Options& own) {
      return MakeModel(masker, own, instance, std::exchange(reuses_check, false));
    };
    ISHAP_RETURN_IF_ERROR(RefineFeatures(masker, make_model, control, options, earlier));
    ISHAP_ASSIGN(const auto prepared_model, make_model(options));
    return HandOver(masker, *prepared_model, earlier, texts, explain);
  }

  // `is_checked` says that the check has sent this masker's rows.
  absl::StatusOr<std::unique_ptr<PreparedModel>> MakeModel(const split::Masker& masker,
                                                           const core::Options& options,
                                                           int instance, bool is_checked) {
    auto prepared_model =
        std::make_unique<PreparedModel>(std::make_unique<MaskedModel>(*model_, masker), masker);
    const auto share_answers = [&](int64_t expected_rows) -> core::SharedModel& {
      return prepared_model->shared.emplace(*prepared_model->masked, masker.width(),
                                            preflight_.findings.width, expected_rows);
    };
    if (is_checked && !preflight_.keys.empty())
      share_answers(0).Remember(preflight_.keys, preflight_.answers.predictions);
    Reporter reporter = run_.ReporterOf(masker, instance);
    core::Baseline& baseline = prepared_model->baseline;
    ISHAP_ASSIGN(baseline, core::MakeBaseline(masker.schema(), masker.background(), weights_,
                                              options, *prepared_model, run_.control, reporter));
    // A background of few rows, which the check may have had already, says little of the speed.
    if (!preflight_.keys.empty() && baseline.pace.rows < preflight_.pace.rows)
      baseline.pace = preflight_.pace;
    // Instances that share a background happen to have some mixed rows in common too.
    if (!prepared_model->shared && job_.instance_count > 1 && job_.masking->SharesBackground())
      share_answers(job_.instance_count * baseline.plan.planned);

    prepared_model->warnings = preflight_.findings.chosen.warnings;
    const auto more_warnings = std::back_inserter(prepared_model->warnings);
    std::ranges::copy(DoubtsAbout(*model_, baseline.predictions), more_warnings);
    ISHAP_ASSIGN(prepared_model->classes,
                 SettleClasses(job_.stated_options, *model_, baseline, masker));
    std::ranges::copy(prepared_model->classes.warnings, more_warnings);
    if (job_.codes && options.estimates > 1) {
      ISHAP_ASSIGN(prepared_model->reasons,
                   ReasonFinder::Make(*job_.codes, baseline, masker, model_->padding()));
    }
    return prepared_model;
  }

  absl::Status HandOver(const split::Masker& masker, PreparedModel& prepared_model,
                        core::Usage earlier, const TextCheck& texts, Explainer explain) const {
    earlier.calls += preflight_calls_;
    ++earlier.round_trips;
    const auto describe = [&](const core::Explanation& result, v1::Explanation& explanation) {
      DescribeOutput(masker, prepared_model, result, explanation);
      for (const v1::Warning& warning : texts.WarningsFor(result, options_))
        *explanation.add_warnings() = warning;
      return absl::OkStatus();
    };
    return explain({masker, prepared_model, earlier, options_.rows_already_spent, describe});
  }

  void DescribeOutput(const split::Masker& masker, const PreparedModel& prepared_model,
                      const core::Explanation& result, v1::Explanation& explanation) const {
    const model::Reading reply = model_->first_reply();
    explanation.set_model_version(reply.version);
    v1::Output& output = *explanation.mutable_output();
    output.set_name(reply.name);
    output.set_class_count(reply.predictions.width);
    output.set_class_name(prepared_model.classes.names[result.class_index]);
    output.set_is_probability(prepared_model.classes.are_probabilities);
    if (NeverVaried(prepared_model.baseline, masker.instance(), result)) {
      *explanation.add_warnings() = ConstantOutput(
          reply.name, prepared_model.baseline.predictions.values[result.class_index]);
    }
    if (const auto doubt = DoubtAboutScore(*model_)) *explanation.add_warnings() = *doubt;
    for (const v1::Warning& warning : prepared_model.warnings)
      *explanation.add_warnings() = warning;
  }

  const RunContext& run_;
  const Job& job_ = run_.job;
  model::Session& session_ = run_.session;
  std::vector<double> weights_;  // in the order in which the background is read

  // What the negotiation and the preflight have found.
  split::Masking::MaskerOf masker_of_;
  model::SharedContract contract_;
  std::unique_ptr<model::RemoteModel> model_;
  core::Options options_ = job_.options;
  int preflight_calls_ = 0;
  int checked_instance_ = 0;
  std::unique_ptr<split::Masker> checked_;
  Preflight preflight_;
  std::unique_ptr<PreparedModel> shared_;  // if all instances have the same background
};

}  // namespace

absl::StatusOr<std::unique_ptr<Preparer>> PreparePredictions(const RunContext& run) {
  auto preparer = std::make_unique<PredictionPreparer>(run);
  ISHAP_RETURN_IF_ERROR(preparer->Negotiate());
  return preparer;
}

}  // namespace ishap::engine
