#include "core/shapley/allocation.h"

#include <cmath>

namespace ishap::core {

void AllocateWalks(std::span<const RowShapley> rows, int features, int known, const Sample& sample,
                   int64_t allowance, const ShapleyTuning& tuning, std::vector<int>& planned) {
  std::vector<double> gaps(known);
  double usual = 0;
  for (int row = 0; row < known; ++row) usual += (gaps[row] = rows[row].AntitheticGap()) / known;

  std::vector<std::pair<float, int>> queue;
  const auto offer = [&](int index) {
    const RowShapley& row = rows[index];
    if (row.exact() || row.Cost(planned[index]) >= 2 * row.EnumerationCost()) return;
    const double variance = index < known && usual > 0 ? gaps[index] / usual + tuning.least_gap : 1;
    const double walks = row.walks() + planned[index];
    const double gain =
        std::pow(sample.weights[index] * sample.size(), 2) * variance / (walks * (walks + 1));
    queue.emplace_back(gain / static_cast<double>(row.Cost(tuning.contribution_period)), -index);
    std::ranges::push_heap(queue);
  };
  for (int row = 0; row < std::ssize(rows); ++row) {
    allowance -= rows[row].Cost(planned[row]);
    offer(row);
  }
  for (int64_t count = 0; !queue.empty() && count < ShapleyTuning::kMaxRowValues / features;
       ++count) {
    std::ranges::pop_heap(queue);
    const int row = -queue.back().second;
    queue.pop_back();
    const int64_t cost = rows[row].Cost(planned[row] + 1) - rows[row].Cost(planned[row]);
    if (cost > allowance) continue;
    allowance -= cost;
    ++planned[row];
    offer(row);
  }
}

}  // namespace ishap::core
