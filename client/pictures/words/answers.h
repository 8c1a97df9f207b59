#pragma once

#include <string>
#include <vector>

#include "ishap/v1/explain.pb.h"

// What pictures say of a language model's answer. None of this text is escaped.
namespace ishap::pictures {

// A part that a sentence of the answer rests on, or that speaks against the sentence.
struct AnswerSource {
  struct Passage {
    std::string name;
    std::string text;  // on one line, and only its start if it is long
  };

  std::string verdict;  // what the passages do for the sentence, and how they do it together
  std::string value;    // with its margin
  double share = 0;     // of the largest value in the whole answer, from -1 to 1
  std::vector<Passage> passages;
};

struct AnswerSentence {
  std::string text;
  std::string note;  // set if the sentence has no source
  std::vector<AnswerSource> sources;
};

// Empty unless the explanation is of an answer. It must have its features' own names.
std::vector<AnswerSentence> SentencesOfAnswer(const v1::Explanation& explanation);

}  // namespace ishap::pictures
