#include "core/interactions/screening.h"

#include <cmath>

#include "core/base/status.h"

namespace ishap::core {

absl::StatusOr<std::vector<ScreenedRow>> Screen(Evaluator& evaluator, const Partition& players,
                                                std::span<const int> rows, Random& random) {
  const int count = static_cast<int>(players.size());
  std::vector<ScreenedRow> screened;
  for (const int row : rows) {
    auto& steps = screened.emplace_back(ScreenedRow{row}).steps;
    steps.resize(count);
    MixedRow mixed(evaluator, row);
    const RowHandle none = mixed.Ask();
    for (int k = 0; k < count; ++k) steps[k][0] = {none, mixed.AskFlipped(players[k])};
    // Switching off in the same order passes through the rows of the reverse permutation.
    const std::vector<int> order = random.Permutation(count);
    RowHandle last = none;
    for (const int k : order) {
      mixed.Flip(players[k]);
      steps[k][1] = {last, mixed.Ask()};
      last = steps[k][1].with;
    }
    for (int k = 0; k < count; ++k) steps[k][3] = {mixed.AskFlipped(players[k]), last};
    for (const int k : order) {
      mixed.Flip(players[k]);
      steps[k][2] = {mixed.Ask(), last};
      last = steps[k][2].without;
    }
  }
  ISHAP_RETURN_IF_ERROR(evaluator.Settle());
  MeasureActivity(evaluator, screened);
  return screened;
}

void MeasureActivity(const Evaluator& evaluator, std::span<ScreenedRow> screened) {
  for (ScreenedRow& seen : screened) {
    seen.activity.clear();
    for (const auto& steps : seen.steps) {
      double& activity = seen.activity.emplace_back();
      for (size_t k = 0; k < steps.size(); ++k) {
        const Step next = steps[(k + 1) % steps.size()];
        activity += std::abs(
            evaluator.SecondDifferenceOf(steps[k].with, next.without, steps[k].without, next.with));
      }
    }
  }
}

}  // namespace ishap::core
