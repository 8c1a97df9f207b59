#include "core/evaluation/recording.h"
#include "core/explain.h"
#include "server/engine/preparation/answer_scorer.h"
#include "server/engine/preparation/preparer.h"
#include "server/engine/warning.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

// One instance of a language model. There is no preflight, since the output is known and each row
// goes in a call of its own.
class AnswerInstance {
 public:
  AnswerInstance(const RunContext& run, int instance, split::Masker& masker, AnswerScorer& scorer)
      : run_(run), instance_(instance), masker_(masker), scorer_(scorer) {}

  absl::StatusOr<std::unique_ptr<PreparedModel>> MakeModel(const core::Options& options) {
    auto recording =
        std::make_unique<core::Recording>(scorer_, masker_.schema(), masker_.instance());
    recording_ = recording.get();
    auto prepared_model = std::make_unique<PreparedModel>(std::move(recording), masker_);
    Reporter reporter = run_.ReporterOf(masker_, instance_);
    ISHAP_ASSIGN(prepared_model->baseline,
                 core::MakeBaseline(masker_.schema(), masker_.background(), {}, options,
                                    *prepared_model, run_.control, reporter));
    return prepared_model;
  }

  // `baseline` is that of the last prepared model that was made, which must still be alive.
  absl::Status Describe(const core::Baseline& baseline, const core::Control& control,
                        const core::Explanation& whole, v1::Explanation& explanation) const {
    NameOutput(explanation);
    v1::Answer& answer = *explanation.mutable_answer() = scorer_.Describe();
    if (scorer_.is_cut()) {
      *explanation.add_warnings() = MakeWarning(
          "ANSWER_CUT",
          "the generated answer reached the most tokens before the model had ended it, so only its "
          "start is explained; give the whole answer to explain that");
    }
    const std::vector<AnswerScorer::Sentence>& sentences = scorer_.sentences();
    if (sentences.size() == 1) {
      AddSentence(whole, sentences[0].text, explanation);
      return absl::OkStatus();
    }
    for (int k = 0; k < std::ssize(sentences); ++k) {
      const absl::Status alive = control.CheckAlive();
      if (HasReason(alive, reason::kDeadlineExceeded)) {
        answer.clear_sentences();
        *explanation.add_warnings() = MakeWarning(
            "NO_SENTENCES", "the deadline left no time to explain each sentence; allow more time");
        break;
      }
      ISHAP_RETURN_IF_ERROR(alive);
      ISHAP_ASSIGN(const core::Explanation own,
                   core::ExplainOtherOutput(baseline, masker_.background(), masker_.instance(),
                                            *recording_, whole, 1 + k));
      AddSentence(own, sentences[k].text, explanation);
    }
    return absl::OkStatus();
  }

 private:
  static void NameOutput(v1::Explanation& explanation) {
    v1::Output& output = *explanation.mutable_output();
    output.set_name(language::kOutputName);
    output.set_class_index(0);
    output.set_class_count(1);
  }

  void AddSentence(const core::Explanation& result, const std::string& text,
                   v1::Explanation& whole) const {
    const std::vector<std::string> no_values(masker_.features().names.size());
    v1::Explanation& sentence = *whole.mutable_answer()->add_sentences() =
        ToExplanation(result, run_.job, instance_, masker_.features(), no_values);
    for (v1::Part& part : *sentence.mutable_parts()) part.clear_feature_values();
    sentence.clear_fixed();
    NameOutput(sentence);
    *sentence.mutable_usage() = whole.usage();
    sentence.mutable_answer()->set_text(text);
  }

  const RunContext& run_;
  int instance_;
  const split::Masker& masker_;
  AnswerScorer& scorer_;
  const core::Recording* recording_ = nullptr;
};

class AnswerPreparer final : public Preparer {
 public:
  AnswerPreparer(const RunContext& run, language::LanguageModel model,
                 split::Masking::MaskerOf masker_of)
      : run_(run), model_(std::move(model)), masker_of_(std::move(masker_of)) {}

  absl::Status Prepare(int instance, const core::Control& control, Explainer explain) override {
    ISHAP_ASSIGN(const auto masker, masker_of_(instance));
    core::Options options = run_.job.options;
    options.class_index = 0;
    // A budget that is too small is refused before an answer is generated.
    const core::Schema& schema = masker->schema();
    ISHAP_RETURN_IF_ERROR(
        core::MakePlan(options, schema.feature_count(), schema.column_count(), 1, 0).status());
    ISHAP_ASSIGN(const auto scorer, AnswerScorer::Make(model_, run_.job.chat.value(), *masker));

    AnswerInstance own(run_, instance, *masker, *scorer);
    const auto make_model = [&](const core::Options& chosen) { return own.MakeModel(chosen); };
    core::Usage earlier;
    ISHAP_RETURN_IF_ERROR(RefineFeatures(*masker, make_model, control, options, earlier));
    ISHAP_ASSIGN(const auto prepared_model, make_model(options));
    const auto describe = [&](const core::Explanation& result, v1::Explanation& explanation) {
      explanation.set_model_version(model_.version());
      return own.Describe(prepared_model->baseline, control, result, explanation);
    };
    return explain({*masker, *prepared_model, earlier, 0, describe});
  }

 private:
  const RunContext& run_;
  const language::LanguageModel model_;
  const split::Masking::MaskerOf masker_of_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Preparer>> PrepareAnswers(const RunContext& run) {
  ISHAP_ASSIGN(language::LanguageModel model, language::LanguageModel::Connect(run.session.caller));
  const std::vector types(run.job.tables.instances.size(), tables::Datatype::kBytes);
  ISHAP_ASSIGN(split::Masking::MaskerOf masker_of,
               run.job.masking->Bind(types, run.background.order, run.session.texts));
  return std::make_unique<AnswerPreparer>(run, std::move(model), std::move(masker_of));
}

}  // namespace ishap::engine
