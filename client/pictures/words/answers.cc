#include "client/pictures/words/answers.h"

#include <cmath>
#include <map>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// A passage that does not even double a sentence's probability is not one of its sources.
constexpr double kLeastSupport = std::numbers::ln2;
// Any text makes an answer a little likelier, so a source must reach this share of the strongest.
constexpr double kShareOfStrongestSource = 0.2;
// Passages need or replace each other if their interaction is at least this share of their value.
constexpr double kShareOfInteraction = 0.5;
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
    for (const v1::Part* part : TopPartsOf(sentence, INT32_MAX, INT32_MAX).shown) {
      // What speaks against a sentence is only of interest if it is large for the whole answer.
      const double strongest = part->value() > 0 ? LargestPart(sentence) : largest_;
      const double least = std::max(kLeastSupport, kShareOfStrongestSource * strongest);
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

  // A passage that only adds a little to its group is no source either.
  static std::vector<int> MainMembers(const v1::Part& part) {
    std::vector<int> members = MembersBySize(part);
    if (members.empty() || !HasContributions(part)) return members;
    const auto size = [&](int member) { return std::abs(part.contributions(member).value()); };
    const double least = kShareOfStrongestSource * size(members[0]);
    std::erase_if(members, [&](int member) { return size(member) < least; });
    return members;
  }

  // Two that are needed together do more than the sum of what each does alone. Two that stand in
  // for each other do less.
  static const char* HowTheyAct(const v1::Part& part) {
    if (!InteractsClearly(part)) return "act together";
    const double share = part.interaction_effect() / part.value();
    if (share > 0)
      return share < kShareOfInteraction ? "strengthen each other" : "are needed together";
    return -share < kShareOfInteraction ? "partly repeat each other" : "stand in for each other";
  }

  static std::string VerdictOn(const v1::Part& part, int shown) {
    std::string verdict = shown == 1 ? "It rests on this"
                                     : absl::StrCat("It rests on these, which ", HowTheyAct(part));
    if (part.value() < 0)
      verdict = shown == 1 ? "This speaks against it" : "These speak against it";
    if (shown > 1 && IsDoubtful(part)) verdict += " (a doubtful group)";
    const int others = part.features_size() - shown;
    return others == 0 ? verdict
                       : absl::StrCat(verdict, ", with a little from ", Count(others, "other"));
  }

  AnswerSource SourceOf(const v1::Part& part) const {
    const std::string margin = numbers_.Margin(part.std_error());
    const std::vector<int> members = MainMembers(part);
    AnswerSource source{VerdictOn(part, static_cast<int>(members.size())),
                        numbers_.Signed(part.value()) + (margin.empty() ? "" : " ") + margin,
                        part.value() / largest_};
    for (const int member : members) {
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
