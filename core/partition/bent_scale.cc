#include "core/partition/bent_scale.h"

#include <cmath>

#include "core/evaluation/set_effects.h"

namespace ishap::core {

bool IsScaleBent(Evaluator& evaluator, int effect_rows) {
  if (evaluator.scale().link() != Link::kIdentity || evaluator.failed()) return false;
  const auto alone = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), effect_rows);
  const Sample sample = evaluator.baseline().background.Take(effect_rows);
  const auto unexplained = [&](auto link) {
    const auto scaled = [&](double value) { return link(value * evaluator.scale().unit()); };
    double missed = 0;
    double whole = 0;
    for (int row = 0; row < effect_rows; ++row) {
      const double own = evaluator.background_value(row);
      double residual = scaled(evaluator.prediction()) - scaled(own);
      whole += sample.weights[row] * residual * residual;
      for (int feature = 0; feature < evaluator.feature_count(); ++feature)
        residual -= scaled(own + alone.At(row, feature)) - scaled(own);
      missed += sample.weights[row] * residual * residual;
    }
    return std::sqrt(missed / whole);
  };
  // If the output is not a probability, its log-odds are NaN, and the comparison is false.
  const double as_it_is = unexplained([](double p) { return p; });
  return as_it_is > Tuning::kBendWorthTelling &&
         unexplained([](double p) { return std::log(p / (1 - p)); }) < as_it_is / 2;
}

}  // namespace ishap::core
