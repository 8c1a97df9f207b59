#include "client/pictures/words/answers.h"

#include <cmath>
#include <map>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/parts.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// What does not even double a sentence's probability is no source of it.
constexpr double kLeastSupport = std::numbers::ln2;
// Any text makes an answer a little likelier, so a source must reach this share of the strongest.
constexpr double kShareOfStrongestSource = 0.2;
constexpr size_t kMostSources = 4;
constexpr size_t kLongestPassage = 240;

class SourceFinder {
 public:
  explicit SourceFinder(const v1::Explanation& whole)
      : numbers_(whole),
        has_passages_(std::ranges::any_of(whole.fixed(), [](const v1::FixedColumn& column) {
          return column.name() == "question";
        })) {
    for (const v1::Part& part : whole.parts()) {
      for (int k = 0; k < std::min(part.features_size(), part.feature_values_size()); ++k)
        texts_[part.features(k)] = part.feature_values(k);
    }
    for (const v1::Explanation& sentence : whole.answer().sentences())
      largest_ = std::max(largest_, LargestPart(sentence));
  }

  AnswerSentence Describe(const v1::Explanation& sentence) const {
    AnswerSentence described{OneLine(sentence.answer().text())};
    if (sentence.prediction() - sentence.base_value() < kLeastSupport) {
      described.note =
          absl::StrCat("The model would have said this as readily with ",
                       has_passages_ ? "no passage at all." : "all of the text hidden.");
    }
    const double least = std::max(kLeastSupport, kShareOfStrongestSource * LargestPart(sentence));
    for (const v1::Part* part : TopPartsOf(sentence, INT32_MAX, INT32_MAX).shown) {
      const bool is_clear =
          std::abs(part->value()) > std::max(least, kStandardErrorsShown * part->std_error());
      if (is_clear && described.sources.size() < kMostSources)
        described.sources.push_back(SourceOf(*part));
    }
    const auto supports = [](const AnswerSource& source) { return source.share > 0; };
    if (described.note.empty() && std::ranges::none_of(described.sources, supports))
      described.note = "The context makes this likelier, but no part of it stands out.";
    return described;
  }

 private:
  static double LargestPart(const v1::Explanation& sentence) {
    double largest = 0;
    for (const v1::Part& part : sentence.parts())
      largest = std::max(largest, std::abs(part.value()));
    return largest;
  }

  static std::string OneLine(const std::string& text) {
    return absl::StrReplaceAll(text, {{"\r", ""}, {"\n", " "}, {"\t", " "}});
  }

  // Two that are needed together do more than the sum of what each does alone. Two that stand in
  // for each other do less.
  std::string VerdictOn(const v1::Part& part) const {
    const bool is_one = part.features_size() == 1;
    if (part.value() < 0) return is_one ? "This speaks against it" : "These speak against it";
    if (is_one) return "It rests on this";
    const std::string how = !InteractsClearly(part)         ? "which act together"
                            : part.interaction_effect() > 0 ? "which are needed together"
                                                            : "which stand in for each other";
    return absl::StrCat("It rests on these, ", how, IsDoubtful(part) ? " (a doubtful group)" : "");
  }

  AnswerSource SourceOf(const v1::Part& part) const {
    const std::string margin = numbers_.Margin(part.std_error());
    AnswerSource source{VerdictOn(part),
                        numbers_.Signed(part.value()) + (margin.empty() ? "" : " ") + margin,
                        part.value() / largest_};
    for (const int member : MembersBySize(part)) {
      const std::string& name = part.features(member);
      const auto text = texts_.find(name);
      source.passages.push_back(
          {name,
           text == texts_.end() ? "" : text::Printable(OneLine(text->second), kLongestPassage)});
    }
    return source;
  }

  Numbers numbers_;
  bool has_passages_;  // else the question itself is split
  std::map<std::string, std::string> texts_;
  double largest_ = 0;
};

}  // namespace

std::vector<AnswerSentence> SentencesOfAnswer(const v1::Explanation& explanation) {
  std::vector<AnswerSentence> sentences;
  if (explanation.answer().sentences().empty()) return sentences;
  const SourceFinder finder(explanation);
  for (const v1::Explanation& sentence : explanation.answer().sentences())
    sentences.push_back(finder.Describe(sentence));
  return sentences;
}

}  // namespace ishap::pictures
