#include "core/shapley/walk_variance.h"

#include <cmath>
#include <numeric>

namespace ishap::core {

std::vector<std::vector<RowValue>> ValuesByRow(std::span<const RowShapley> rows, int parts,
                                               const ShapleyTuning& tuning) {
  std::vector<double> scatter(parts);
  std::vector<double> antithetic_gap(parts);
  std::vector<double> scatter_squares(parts);
  for (const RowShapley& row : rows) {
    for (int part = 0; part < parts && !row.exact(); ++part) {
      scatter[part] += row.Scatter(part);
      scatter_squares[part] += std::pow(row.Scatter(part), 2);
      antithetic_gap[part] += (row.walks() - 1) * row.AntitheticGap(part);
    }
  }
  const double all_roughness = std::accumulate(antithetic_gap.begin(), antithetic_gap.end(), 0.0);
  // With no repeat to learn from, a pair is taken to be as rough as a single walk.
  const double usual_rate =
      all_roughness > 0 ? std::accumulate(scatter.begin(), scatter.end(), 0.0) / all_roughness
                        : 0.25;

  std::vector values(parts, std::vector<RowValue>(rows.size()));
  for (int part = 0; part < parts; ++part) {
    // In trees a part's scatter comes from rare steps, and few rows may have met one.
    const double telling_rows =
        scatter_squares[part] > 0 ? std::pow(scatter[part], 2) / scatter_squares[part] : 0;
    const double trust = telling_rows / (telling_rows + tuning.rows_to_trust_a_rate);
    const double rate = antithetic_gap[part] > 0 ? trust * scatter[part] / antithetic_gap[part] +
                                                       (1 - trust) * usual_rate
                                                 : usual_rate;
    for (int index = 0; index < std::ssize(rows); ++index) {
      const RowShapley& row = rows[index];
      const int walks = std::max(row.walks(), 1);
      values[part][index] = {
          row.Value(part),
          (row.Scatter(part) + rate * row.AntitheticGap(part)) / std::pow(walks, 2), walks};
    }
  }
  return values;
}

}  // namespace ishap::core
