#pragma once

#include "core/model.h"
#include "server/language/chat_template.h"
#include "server/language/language_model.h"
#include "server/split/masker.h"

namespace ishap::engine {

// Limit: each sentence takes a fit and an explanation of its own. The last one gets all the rest.
inline constexpr size_t kMostSentences = 100;

// One instance's answer as a model of the masker's rows. Its first output is the answer's
// log-probability. If the answer has several sentences, one for each of those follows.
class AnswerScorer final : public core::Model {
 public:
  // Generates the answer if the instance has none. Fails, before any row is scored, if the whole
  // prompt is too long. The arguments must outlive the result.
  static absl::StatusOr<std::unique_ptr<AnswerScorer>> Make(const language::LanguageModel& model,
                                                            const language::ChatTemplate& chat,
                                                            const split::Masker& masker);

  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch) override;

  struct Sentence {
    std::string text;
    size_t end = 0;  // in the answer's tokens
  };
  const std::vector<Sentence>& sentences() const { return sentences_; }
  // All but the explanations of the sentences, with the tokens that have been spent so far.
  v1::Answer Describe() const;
  // Whether the answer was generated, and reached the most tokens before the model ended it.
  bool is_cut() const { return is_cut_; }

 private:
  AnswerScorer(const language::LanguageModel& model, const language::ChatTemplate& chat,
               const split::Masker& masker)
      : model_(model), chat_(chat), masker_(masker) {}
  absl::Status FindAnswer();
  absl::Status FindSentences();
  // A column whose value is missing has none.
  std::vector<std::optional<std::string>> TextsOf(std::span<const core::Cell> row) const;
  v1::Chat ChatOf(std::span<const core::Cell> row) const;

  const language::LanguageModel& model_;
  const language::ChatTemplate& chat_;
  const split::Masker& masker_;
  std::string text_;
  bool is_generated_ = false;
  bool is_cut_ = false;
  language::Tokenized tokens_;
  std::vector<Sentence> sentences_;
  int64_t spent_tokens_ = 0;
  int64_t cached_tokens_ = 0;
};

}  // namespace ishap::engine
