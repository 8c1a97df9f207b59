#pragma once

#include <string>
#include <vector>

#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

// One line of a split text, with the brackets beneath it that join each labelled part's words.
struct TextLine {
  struct Stretch {
    int left = 0;
    int right = 0;
  };
  struct Token {
    std::string text;  // printable
    Stretch at;
    Mark mark;  // without a part between the features
  };
  struct Bracket {
    std::vector<Stretch> runs;  // of the part's words that follow each other
    Mark mark;
    std::string label;
  };

  std::vector<Token> tokens;
  std::vector<std::vector<Bracket>> lanes;  // in each, no two overlap
};

// A very long text is cut, and ends in an ellipsis.
std::vector<TextLine> LayOutText(const v1::Explanation& explanation, const v1::SplitColumn& column,
                                 int width, Unit unit);

}  // namespace ishap::pictures
