#include "server/engine/preflight/text_check.h"

#include <cmath>
#include <numeric>

#include "core/base/text/display.h"
#include "core/evaluation/plan.h"
#include "core/link.h"
#include "core/tuning.h"
#include "server/engine/warning.h"
#include "server/errors.h"
#include "server/split/text/read_limit.h"

namespace ishap::engine {
namespace {

// No model in common use stops reading sooner, so a shorter text is spared the round trip.
constexpr size_t kLeastWordsToCut = 24;
// Punctuation moves a language model's answer a little in nearly every sentence. It is worth a
// warning if it does this share of what the strongest part does.
constexpr double kPunctuationWorthTelling = 0.25;
// The share of the time to the deadline after which the check asks nothing more.
constexpr double kShareOfTime = 0.25;

// Asks the model about the instance with other texts.
class TextProber {
 public:
  using Outputs = std::vector<std::vector<double>>;

  TextProber(const split::Masker& masker, model::RemoteModel& model, const core::Options& options,
             const core::Control& control)
      : masker_(masker), model_(model), options_(options), control_(control) {}

  std::optional<Outputs> Ask(int column, std::span<const std::string> texts) {
    const int rows = static_cast<int>(texts.size());
    if (!status.ok() || !HasRoomFor(rows)) return std::nullopt;
    std::vector<core::Cell> numbers(rows);
    std::iota(numbers.begin(), numbers.end(), 0);
    const auto answers = model_.Predict({numbers, rows}, *masker_.WithTexts(column, texts));
    usage.rows += rows + model_.padding();
    usage.calls += answers.ok() ? answers->calls : 1;
    ++usage.round_trips;
    if (!answers.ok()) {
      // The explanation does not need these texts, so the model may refuse them.
      if (!HasReason(answers.status(), reason::kModelRefused)) status = answers.status();
      return std::nullopt;
    }
    Outputs outputs;
    for (auto row = answers->values.begin(); row != answers->values.end(); row += answers->width)
      outputs.emplace_back(row, row + answers->width);
    return outputs;
  }

  core::Usage usage;
  absl::Status status;

 private:
  bool HasRoomFor(int rows) const {
    core::Options after = options_;
    after.rows_already_spent += static_cast<int>(usage.rows) + rows + model_.padding();
    const core::Schema& schema = masker_.schema();
    const auto plan = core::MakePlan(after, schema.feature_count(), schema.column_count(),
                                     masker_.background().row_count(), model_.padding());
    return plan.ok() && control_.Allow(rows, control_.now() < end_ ? rows : 0) == rows;
  }

  const split::Masker& masker_;
  model::RemoteModel& model_;
  const core::Options& options_;
  const core::Control& control_;
  const absl::Time end_ = control_.now() + kShareOfTime * (control_.deadline - control_.now());
};

}  // namespace

absl::StatusOr<TextCheck> TextCheck::Run(split::Masker& masker, model::RemoteModel& model,
                                         const core::Options& options,
                                         const core::Control& control) {
  TextCheck check;
  TextProber prober(masker, model, options, control);
  for (const split::TextColumn& column : masker.texts()) {
    const auto ask = std::bind_front(&TextProber::Ask, &prober, column.index);
    const std::vector<split::Range> words = split::Words(column.text);
    const std::optional<int> limit = words.size() < kLeastWordsToCut
                                         ? std::nullopt
                                         : split::FindReadLimit(column.text, words, ask);
    if (limit) {
      ISHAP_RETURN_IF_ERROR(masker.LeaveOutEnd(column.index, words[*limit].start));
      check.unread_.push_back(MakeWarning(
          "UNREAD_TEXT",
          absl::StrCat("the model seems to read only the start of the text in ",
                       text::Quote(column.split->column()), ": at most ", *limit, " of its ",
                       words.size(), " words. The rest was left out, and has the value 0")));
      // Without the punctuation, the model would read further.
      continue;
    }
    if (column.split->by() != v1::UNIT_WORDS) continue;
    auto [bare, marks] = split::WithoutPunctuation(column.text, words);
    if (marks.empty()) continue;
    if (auto outputs = ask(std::span(&bare, 1)))
      check.punctuation_.push_back({std::move(marks), std::move(outputs->front())});
  }
  ISHAP_RETURN_IF_ERROR(prober.status);
  check.usage_ = prober.usage;
  return check;
}

std::vector<v1::Warning> TextCheck::WarningsFor(const core::Explanation& result,
                                                const core::Options& options) const {
  std::vector<v1::Warning> warnings = unread_;
  double largest = 0;
  for (const core::Part& part : result.parts) largest = std::max(largest, std::abs(part.value));
  const double noise = core::Tuning::kSinglePrecision * std::abs(result.prediction) +
                       2 * core::Tuning::kErrorsInInterval * result.jitter;
  for (const auto& [marks, outputs] : punctuation_) {
    const double without =
        core::ApplyLink(outputs[result.class_index], options, "").value_or(result.prediction);
    if (std::abs(without - result.prediction) <= kPunctuationWorthTelling * largest + noise)
      continue;
    warnings.push_back(MakeWarning(
        "PUNCTUATION_MATTERS",
        absl::StrCat("without the punctuation (", text::QuoteAll(marks),
                     "), the prediction would be ", without, " and not ", result.prediction,
                     ". It is never hidden, so what it does went into the base value or the "
                     "words' values. Split the text by tokens to give it values of its own")));
  }
  return warnings;
}

}  // namespace ishap::engine
