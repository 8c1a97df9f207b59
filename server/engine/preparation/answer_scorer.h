#pragma once

#include "core/model.h"
#include "server/language/chat_template.h"
#include "server/language/language_model.h"
#include "server/split/masker.h"

namespace ishap::engine {

// Limit: each sentence needs a fit and an explanation of its own. Any further sentences are joined
// to the last one.
inline constexpr size_t kMostSentences = 100;

// A model whose first output is the log-probability of one instance's answer, given a masked
// prompt. If the answer has several sentences, each sentence's log-probability follows as a further
// output.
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
  // Describes the answer and the tokens spent so far. The caller adds the sentences' explanations.
  v1::Answer Describe() const;
  // Whether the answer was generated, and reached the most tokens before the model ended it.
  bool is_cut() const { return is_cut_; }

 private:
  AnswerScorer(const language::LanguageModel& model, const language::ChatTemplate& chat,
               const split::Masker& masker)
      : model_(model), chat_(chat), masker_(masker) {}
  absl::Status FindAnswer();
  absl::Status FindSentences();
  // Each column's text in this row, or nothing for a missing value.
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
