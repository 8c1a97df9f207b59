#include "core/evaluation/set_effects.h"

#include <cmath>

namespace ishap::core {

SetEffects SetEffects::Ask(Evaluator& evaluator, const Partition& sets, int rows) {
  SetEffects effects(evaluator, sets.size());
  effects.handles_.reserve(rows * sets.size());
  for (int row = 0; row < rows; ++row) {
    MixedRow mixed(evaluator, row);
    for (const FeatureSet& set : sets) effects.handles_.push_back(mixed.AskFlipped(set));
  }
  return effects;
}

double SetEffects::Mean(int set, const Sample& sample) const {
  double mean = 0;
  for (int row = 0; row < sample.size(); ++row) mean += sample.weights[row] * At(row, set);
  return mean;
}

double SetEffects::Residual(int row) const {
  const double own = evaluator_.background_value(row);
  double residual = evaluator_.prediction() - own;
  // The row's own value is in every term, so its error adds up in full.
  double floor = evaluator_.noise().At(evaluator_.prediction()) +
                 static_cast<double>(set_count_) * evaluator_.noise().At(own);
  for (size_t set = 0; set < set_count_; ++set) {
    const double contribution = At(row, static_cast<int>(set));
    residual -= contribution;
    floor += evaluator_.noise().At(own + contribution);
  }
  return std::abs(residual) > floor ? residual : 0;
}

}  // namespace ishap::core
