#include "core/solo_values.h"

#include <cmath>

namespace ishap::core {

SoloValues::SoloValues(Game& game, const Partition& sets, int first_row, int end_row)
    : game_(game), set_count_(sets.size()), first_row_(first_row) {
  tickets_.reserve((end_row - first_row) * set_count_);
  for (int row = first_row; row < end_row; ++row) {
    Game::Cursor cursor(game, row);
    for (const FeatureSet& set : sets) tickets_.push_back(cursor.AskFlipped(set));
  }
}

double SoloValues::Mean(int set, const Sample& sample) const {
  double mean = 0;
  for (int row = 0; row < sample.size(); ++row) mean += sample.weights[row] * At(row, set);
  return mean;
}

double SoloValues::Gap(int row) const {
  const double own = game_.background_value(row);
  double gap = game_.prediction() - own;
  // The row's own value is in every term, so its error adds up in full.
  double floor =
      game_.Noise(game_.prediction()) + static_cast<double>(set_count_) * game_.Noise(own);
  for (size_t set = 0; set < set_count_; ++set) {
    const double gain = At(row, static_cast<int>(set));
    gap -= gain;
    floor += game_.Noise(own + gain);
  }
  return std::abs(gap) > floor ? gap : 0;
}

}  // namespace ishap::core
