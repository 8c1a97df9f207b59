#include "core/interactions/additivity.h"

#include <cmath>

namespace ishap::core {
namespace {

int RowsWithin(const Partition& components, int rows, int64_t allowance) {
  const int64_t per_row =
      std::ranges::count_if(components, [](const FeatureSet& c) { return c.size() > 1; });
  return per_row == 0 ? rows : static_cast<int>(std::min<int64_t>(rows, allowance / per_row));
}

}  // namespace

AdditivityCheck::AdditivityCheck(Evaluator& evaluator, const Partition& components, int rows,
                                 int64_t allowance)
    : evaluator_(evaluator),
      rows_(RowsWithin(components, rows, allowance)),
      alone_(SetEffects::Ask(evaluator, components, rows_)) {}

std::vector<int> AdditivityCheck::FailingRows() const {
  std::vector<int> failing;
  std::vector<float> residuals;  // rounded, so that the output's unit cannot change their order
  for (int row = 0; row < rows_; ++row) {
    if (residuals.emplace_back(std::abs(alone_.Residual(row))) > 0) failing.push_back(row);
  }
  std::ranges::stable_sort(failing, std::greater(), [&](int row) { return residuals[row]; });
  return failing;
}

double AdditivityCheck::Unexplained() const {
  const Sample sample = evaluator_.baseline().background.Take(rows_);
  double missed = 0;
  double whole = 0;
  for (int row = 0; row < rows_; ++row) {
    missed += sample.weights[row] * std::pow(alone_.Residual(row), 2);
    whole += sample.weights[row] *
             std::pow(evaluator_.prediction() - evaluator_.background_value(row), 2);
  }
  return missed == 0 ? 0 : std::sqrt(missed / std::max(whole, missed));
}

}  // namespace ishap::core
