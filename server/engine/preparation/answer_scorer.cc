#include "server/engine/preparation/answer_scorer.h"

#include <numeric>

#include "absl/strings/ascii.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/split/text/text_units.h"

namespace ishap::engine {
namespace {

// Such as the "1." before an item of a list, which belongs to the sentence after it.
bool IsOnlyMarks(std::string_view text) {
  return std::ranges::all_of(
      text, [](char c) { return absl::ascii_isascii(c) && !absl::ascii_isalpha(c); });
}

}  // namespace

absl::StatusOr<std::unique_ptr<AnswerScorer>> AnswerScorer::Make(
    const language::LanguageModel& model, const language::ChatTemplate& chat,
    const split::Masker& masker) {
  std::unique_ptr<AnswerScorer> scorer(new AnswerScorer(model, chat, masker));
  ISHAP_RETURN_IF_ERROR(scorer->FindAnswer());
  ISHAP_RETURN_IF_ERROR(scorer->FindSentences());
  return scorer;
}

absl::Status AnswerScorer::FindAnswer() {
  std::optional<std::string> given;
  for (int column = 0; std::optional<std::string>& text : TextsOf(masker_.instance())) {
    if (column++ == chat_.answer_column()) {
      given = std::move(text);
    } else if (!text) {
      return Error(reason::kInvalidTable, "a text that the messages need is missing");
    }
  }
  const v1::Chat whole = ChatOf(masker_.instance());
  is_generated_ = !given;
  ISHAP_ASSIGN(const language::Generated answer,
               given ? language::Generated{*given} : model_.Generate(whole));
  text_ = answer.text;
  is_cut_ = answer.is_cut;
  if (!text::Trim(text_).empty()) {
    ISHAP_ASSIGN(tokens_, model_.Tokenize(text_));
  }
  if (!tokens_.ids.empty()) return model_.CheckFits(whole, tokens_.ids.size());
  return given ? Error(reason::kInvalidTable, "the answer is empty; leave it out to generate one")
               : Error(reason::kModelOutputInvalid, "the model has generated an empty answer");
}

// The servers' own offsets drift where a character spans tokens. So the text up to each sentence's
// end is tokenised too, and compared with the whole.
absl::Status AnswerScorer::FindSentences() {
  const std::string_view text = text_;
  const language::TokenIds& ids = tokens_.ids;
  std::vector<split::Range> ranges = split::Sentences(text);
  if (!ranges.empty()) ranges.pop_back();
  size_t start = 0;
  for (const split::Range& range : ranges) {
    const std::string_view sentence = text.substr(start, range.end - start);
    if (IsOnlyMarks(sentence) || sentences_.size() + 1 == kMostSentences) continue;
    ISHAP_ASSIGN(const language::Tokenized head, model_.Tokenize(text_.substr(0, range.end)));
    const size_t same = std::ranges::mismatch(ids, head.ids).in1 - ids.begin();
    // A token that reaches beyond a sentence's end belongs to that sentence.
    const size_t end = same + (same < head.ids.size() ? 1 : 0);
    if (end >= ids.size() || (!sentences_.empty() && end <= sentences_.back().end)) continue;
    sentences_.push_back({std::string(text::Trim(sentence)), end});
    start = range.end;
  }
  sentences_.push_back({std::string(text::Trim(text.substr(start))), ids.size()});
  return absl::OkStatus();
}

std::vector<std::optional<std::string>> AnswerScorer::TextsOf(
    std::span<const core::Cell> row) const {
  model::CallRows written;
  masker_.Write(row.data(), written);
  std::vector<std::optional<std::string>> texts;
  for (const core::Cell cell : written.own_cells) {
    texts.push_back(written.texts->IsMissing(cell) ? std::nullopt
                                                   : std::optional((*written.texts)[cell]));
  }
  return texts;
}

v1::Chat AnswerScorer::ChatOf(std::span<const core::Cell> row) const {
  std::vector<std::string> texts;
  for (std::optional<std::string>& text : TextsOf(row))
    texts.push_back(std::move(text).value_or(""));
  return chat_.Fill(texts);
}

absl::StatusOr<core::Predictions> AnswerScorer::Predict(const core::Batch& batch) {
  const size_t cells = masker_.width();
  const auto row_at = [&](size_t row) { return batch.cells.subspan(row * cells, cells); };
  // Prompts that begin alike go one after the other, so that a prefix cache can serve them. The
  // repeated rows stay at the end, where they show what the cache does to the last digits.
  std::vector<size_t> order(batch.rows);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order.begin(), order.end() - batch.repeats,
                    std::ranges::lexicographical_compare, row_at);

  const size_t width = sentences_.size() > 1 ? 1 + sentences_.size() : 1;
  core::Predictions result{std::vector<double>(batch.rows * width), static_cast<int>(width)};
  for (const size_t row : order) {
    ISHAP_ASSIGN(const language::Scores scores, model_.Score(ChatOf(row_at(row)), tokens_));
    spent_tokens_ += scores.tokens;
    cached_tokens_ += scores.cached_tokens;
    const auto sum = [tokens = scores.log_probabilities.data()](size_t start, size_t end) {
      return std::accumulate(tokens + start, tokens + end, 0.0);
    };
    double* outputs = &result.values[row * width];
    outputs[0] = sum(0, tokens_.ids.size());
    for (size_t k = 1; k < width; ++k)
      outputs[k] = sum(k == 1 ? 0 : sentences_[k - 2].end, sentences_[k - 1].end);
    ++result.calls;
    if (batch.on_progress) batch.on_progress(result.calls);
  }
  return result;
}

v1::Answer AnswerScorer::Describe() const {
  v1::Answer answer;
  answer.set_text(text_);
  answer.set_is_generated(is_generated_);
  answer.set_token_count(static_cast<int32_t>(std::min<int64_t>(spent_tokens_, INT32_MAX)));
  answer.set_cached_token_count(static_cast<int32_t>(std::min<int64_t>(cached_tokens_, INT32_MAX)));
  return answer;
}

}  // namespace ishap::engine
