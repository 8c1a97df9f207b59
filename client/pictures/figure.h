#pragma once

#include <string>

#include "client/pictures/pictures.h"

namespace ishap::pictures {

// One explanation as SVG elements: the interaction graph as arcs beside the features, the parts
// outlined, and their bars running from the base value to the prediction.
struct Figure {
  static constexpr int kWidth = 1000;
  int height = 0;
  std::string elements;
};

Figure Draw(const v1::Explanation& explanation, const View& view);

// The colours, for light and dark, and the classes that figures use.
extern const char* const kFigureStyle;

}  // namespace ishap::pictures
