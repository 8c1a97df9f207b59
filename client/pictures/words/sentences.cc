#include "client/pictures/words/sentences.h"

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

constexpr int kPartsInWords = 3;
constexpr int kLongestPhrase = 160;
constexpr int kLongestLabel = 40;

const char* StopWords(v1::StopReason reason) {
  switch (reason) {
    case v1::STOP_REASON_EXACT:
      return "The values are exact.";
    case v1::STOP_REASON_ROW_BUDGET:
      return "The row budget cut it short.";
    case v1::STOP_REASON_DEADLINE:
      return "The deadline cut it short.";
    case v1::STOP_REASON_MODEL_UNAVAILABLE:
      return "Then it stopped answering.";
    default:
      return "\u00b1 is a 95% interval.";
  }
}

std::string Members(const v1::Explanation& explanation, const v1::Part& part) {
  const bool all_words = std::ranges::all_of(
      part.features(), [](const std::string& name) { return name.starts_with("\u201c"); });
  const std::string phrase =
      all_words && part.features_size() > 1 ? PhraseOf(explanation, part) : "";
  if (!phrase.empty())
    return absl::StrCat("<b><bdi>\u201c", Escape(Shorten(phrase, kLongestPhrase)),
                        "\u201d</bdi></b>");
  std::string html;
  for (int left = part.features_size(); const int member : MembersBySize(part)) {
    const std::string value = ShownValue(part, member);
    absl::StrAppend(&html, "<b><bdi>", Escape(part.features(member)),
                    value.empty() ? "" : "</bdi> = <bdi>", Escape(value), "</bdi></b>");
    --left;
    html += left > 1 ? ", " : left == 1 ? " and " : "";
  }
  return html;
}

// Such names come from the framework, and say nothing of what is predicted.
bool IsGeneric(std::string name) {
  name = absl::AsciiStrToLower(name.substr(0, name.find_last_not_of("0123456789_-:") + 1));
  return std::ranges::count(std::array{"", "output", "outputs", "predict", "prediction",
                                       "predictions", "predict_proba", "variable"},
                            name) > 0;
}

template <typename Outcome>
std::string LabelOrNumber(const Outcome& outcome, int index) {
  return outcome.has_instance_label() ? Shorten(outcome.instance_label(), kLongestLabel)
                                      : absl::StrCat(int64_t{index} + 1);
}

std::string InBrackets(const std::string& margin) {
  return margin.empty() ? "" : " (" + absl::StrReplaceAll(margin, {{" ", "&nbsp;"}}) + ")";
}

// What its features do alone, each against the plain background.
std::string Together(const v1::Part& part, const Numbers& numbers) {
  const double apart = part.individual_effect();
  if (!InteractsClearly(part)) return "";
  const std::string margin = InBrackets(numbers.Margin(part.effect_std_error()));
  if (numbers.IsNothing(apart)) return " One by one, their effects add up to 0" + margin + ".";
  return absl::StrCat(" One by one, they would ", apart > 0 ? "raise" : "lower", " it by ",
                      numbers.Amount(apart), margin, ".");
}

}  // namespace

std::string Subject(const v1::Output& output) {
  if (output.name() == "log_probability" && output.class_count() == 1) return "the log-probability";
  const std::string name =
      !output.class_name().empty() ? text::Quote(output.class_name())
      : output.class_count() > 1
          ? absl::StrCat(output.is_probability() ? "class " : "column ", output.class_index())
          : "";
  std::string whole =
      IsGeneric(output.name()) ? "the prediction" : "the output " + text::Quote(output.name());
  if (output.link() == v1::LINK_LOGIT) return "the log-odds of " + (name.empty() ? whole : name);
  if (name.empty()) return whole;
  if (output.is_probability()) return "the probability of " + name;
  return IsGeneric(output.name()) ? "the score of " + name : absl::StrCat(name, " of ", whole);
}

std::string Source(const v1::Explanation& explanation) {
  if (explanation.model_name().empty()) return "";
  return absl::StrCat("model ", text::Quote(explanation.model_name()),
                      explanation.model_version().empty()
                          ? ""
                          : " version " + text::Printable(explanation.model_version(), 40));
}

std::string InstanceName(const v1::ExplainResponse& result) {
  return result.has_failure() ? LabelOrNumber(result.failure(), result.instance_index())
                              : LabelOrNumber(result.explanation(), result.instance_index());
}

std::string Origin(const v1::Explanation& explanation) {
  const std::string name = LabelOrNumber(explanation, explanation.instance_index());
  std::string source = Source(explanation);
  if (!name.empty()) return absl::StrCat("Instance ", name, source.empty() ? "" : ", ", source);
  if (!source.empty()) source[0] = absl::ascii_toupper(source[0]);
  return source;
}

std::string OneByOne(const v1::Part& part, const Numbers& numbers) {
  if (part.features_size() < 2 || !InteractsClearly(part)) return "";
  const std::string margin = numbers.Margin(part.effect_std_error());
  return absl::StrCat("one by one ", numbers.Signed(part.individual_effect()),
                      margin.empty() ? "" : " ", margin);
}

std::string Headline(const v1::Explanation& explanation) {
  const Numbers numbers(explanation);
  return absl::StrCat("Why is ", Subject(explanation.output()),
                      explanation.has_answer() ? " of the answer " : " ",
                      numbers.Level(explanation.prediction()),
                      HasBackground(explanation) ? ", against an average of " : ", against ",
                      numbers.Level(explanation.base_value()),
                      HasBackground(explanation) ? "?" : " with all hidden?");
}

const char* NameOfBase(const v1::Explanation& explanation) {
  return HasBackground(explanation) ? "average" : "all hidden";
}

std::string Effort(const v1::Explanation& explanation) {
  const bool is_fitted = explanation.estimator() == v1::ESTIMATOR_SURROGATE;
  const v1::Answer& answer = explanation.answer();
  std::string tokens =
      answer.token_count() > 0 ? " of " + Count(answer.token_count(), "token") : "";
  if (!tokens.empty() && answer.cached_token_count() > 0) {
    absl::StrAppend(&tokens, " (",
                    Percent(1.0 * answer.cached_token_count() / answer.token_count()),
                    " from its cache)");
  }
  return absl::StrCat("The model predicted ", Count(explanation.usage().row_count(), "row"), tokens,
                      " for this", is_fitted ? ", and the values come from a fit to them. " : ". ",
                      StopWords(explanation.stop_reason()));
}

std::string Doubts(std::span<const v1::Part* const> shown) {
  if (std::ranges::none_of(shown, [](const v1::Part* part) { return IsDoubtful(*part); }))
    return "";
  return "Another seed would probably not find a doubtful group again. Its value is right for the "
         "group as shown.";
}

std::vector<std::string> Findings(const v1::Explanation& explanation) {
  const Numbers numbers(explanation);
  std::vector<std::string> sentences;
  const std::vector<const v1::Part*> parts =
      TopPartsOf(explanation, kPartsInWords, INT32_MAX).shown;
  for (const v1::Part* part : parts) {
    const bool small = std::abs(part->value()) < kWorthASentence * std::abs(parts[0]->value());
    if (small || numbers.IsNothing(part->value())) continue;
    const bool group = part->features_size() > 1;
    std::string sentence = absl::StrCat(Members(explanation, *part), group ? " together" : "",
                                        part->value() > 0 ? " raise" : " lower", group ? "" : "s",
                                        " the prediction by ", numbers.Amount(part->value()),
                                        InBrackets(numbers.Margin(part->std_error())), ".");
    if (group) sentence += Together(*part, numbers);
    if (IsDoubtful(*part))
      sentence += " This group is doubtful: another seed would probably group them otherwise.";
    sentences.push_back(std::move(sentence));
  }
  return sentences;
}

}  // namespace ishap::pictures
