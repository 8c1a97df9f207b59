#include "client/pictures/words/reasons.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

std::string NoteOnReasons(const v1::Explanation& explanation) {
  if (explanation.reasons().empty()) return "No code made this prediction worse than the average.";
  if (std::ranges::none_of(explanation.reasons(), &v1::Reason::tied)) return "";
  return "A tied reason cannot be told from another code, or from no effect, so its place is not "
         "certain.";
}

std::string Context(const v1::Explanation& explanation) {
  constexpr int kLongestValue = 60;
  constexpr int kLongestQuestion = 400;
  std::string question;
  std::vector<std::string> settings;
  for (const v1::FixedColumn& column : explanation.fixed()) {
    // The pictures of an answer show the answer in full.
    if (explanation.has_answer() && column.name() == "answer") continue;
    if (explanation.has_answer() && column.name() == "question") {
      question = "Question: " + Shorten(column.value(), kLongestQuestion);
      continue;
    }
    // A tensor has no value to show.
    settings.push_back(absl::StrCat(Shorten(column.name(), kLongestValue),
                                    column.value().empty() ? "" : " = ",
                                    Shorten(column.value(), kLongestValue)));
  }
  if (settings.empty()) return question;
  return absl::StrCat("Held fixed in every row",
                      explanation.has_answer() ? ": " : ", and so in the average too: ",
                      absl::StrJoin(settings, ", "), ".", question.empty() ? "" : " ", question);
}

}  // namespace ishap::pictures
