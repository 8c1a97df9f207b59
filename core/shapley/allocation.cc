#include "core/shapley/allocation.h"

#include <cmath>

namespace ishap::core {

void AllocateWalks(std::span<const RowShapley> rows, int parts, int known, const Sample& sample,
                   int64_t allowance, const ShapleyTuning& tuning, std::vector<int>& planned) {
  std::vector<double> antithetic_gap(rows.size());
  double usual = 0;
  for (int row = 0; row < known; ++row) {
    for (int part = 0; part < parts; ++part) antithetic_gap[row] += rows[row].AntitheticGap(part);
    usual += antithetic_gap[row] / known;
  }
  std::vector<std::pair<float, int>> queue;
  const auto offer = [&](int row) {
    const double variance =
        row < known && usual > 0 ? antithetic_gap[row] / usual + tuning.least_gap : 1;
    const double walks = rows[row].walks() + planned[row];
    const double gain =
        std::pow(sample.weights[row] * sample.size(), 2) * variance / (walks * (walks + 1));
    queue.emplace_back(gain / static_cast<double>(rows[row].WalkCost()), -row);
    std::ranges::push_heap(queue);
  };
  for (int row = 0; row < std::ssize(rows); ++row) {
    allowance -= planned[row] * rows[row].WalkCost();
    if (!rows[row].exact()) offer(row);
  }
  for (int64_t count = 0; !queue.empty() && count < ShapleyTuning::kMaxRowValues / parts; ++count) {
    std::ranges::pop_heap(queue);
    const int row = -queue.back().second;
    queue.pop_back();
    if (rows[row].WalkCost() > allowance) continue;
    allowance -= rows[row].WalkCost();
    // Beyond this many, every block is enumerated.
    if (++planned[row] < int64_t{1} << std::min<size_t>(parts, 30)) offer(row);
  }
}

}  // namespace ishap::core
