#pragma once

#include <cmath>
#include <numeric>

#include "core/model.h"

namespace ishap::engine {

// Whether each row has several numbers that add up to 1. A single number between 0 and 1 does not
// count, since it could be anything.
inline bool AreProbabilities(const core::Predictions& predictions) {
  // Half-precision probabilities add up to 1 no better than this.
  constexpr double kSlack = 0.01;
  for (auto row = predictions.values.begin(); row != predictions.values.end();
       row += predictions.width) {
    const auto end = row + predictions.width;
    if (*std::min_element(row, end) < 0 ||
        !(std::abs(std::accumulate(row, end, 0.0) - 1) <= kSlack))
      return false;
  }
  return predictions.width > 1;
}

}  // namespace ishap::engine
