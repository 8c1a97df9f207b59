#include "core/background/marginals.h"

#include <numeric>
#include <optional>

#include "core/base/random.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// One value of a feature, with its share of the background.
struct MarginalValue {
  std::vector<Cell> cells;
  double share;
};

// Every feature's distinct values, unless they make more than most_rows combinations.
std::optional<std::vector<std::vector<MarginalValue>>> FewLevels(const Schema& schema,
                                                                 const RowSource& source,
                                                                 std::span<const double> shares,
                                                                 size_t most_rows) {
  std::vector<std::vector<MarginalValue>> levels(schema.features.size());
  std::vector<Cell> row(schema.column_count());
  std::vector<Cell> value;
  for (int index = 0; index < source.row_count(); ++index) {
    if (shares[index] == 0) continue;
    source.Read(index, row);
    size_t combinations = 1;
    for (size_t feature = 0; feature < levels.size(); ++feature) {
      value.clear();
      for (const int column : schema.features[feature]) value.push_back(row[column]);
      auto& known = levels[feature];
      auto level = std::ranges::find(known, value, &MarginalValue::cells);
      if (level == known.end()) level = known.insert(level, {value, 0});
      level->share += shares[index];
      combinations *= known.size();
      if (combinations > most_rows) return std::nullopt;
    }
  }
  return levels;
}

MarginalRows Enumerate(const Schema& schema, const RowSource& source,
                       const std::vector<std::vector<MarginalValue>>& levels) {
  size_t count = 1;
  for (const auto& feature : levels) count *= feature.size();
  const size_t width = schema.column_count();
  MarginalRows rows{std::vector<Cell>(count * width), std::vector<double>(count, 1.0)};
  for (size_t row = 0; row < count; ++row) {
    source.Read(0, std::span(rows.cells).subspan(row * width, width));  // for the fixed columns
    size_t digits = row;
    for (size_t feature = 0; feature < levels.size(); ++feature) {
      const MarginalValue& level = levels[feature][digits % levels[feature].size()];
      digits /= levels[feature].size();
      rows.weights[row] *= level.share;
      for (size_t k = 0; k < level.cells.size(); ++k) {
        rows.cells[row * width + schema.features[feature][k]] = level.cells[k];
      }
    }
  }
  return rows;
}

MarginalRows Draw(const Schema& schema, const RowSource& source, std::span<const double> shares,
                  size_t most_rows, uint64_t seed) {
  Random random(seed, Stream::kMarginals);
  const size_t width = schema.column_count();
  // A systematic draw of donors, in shuffled order so that a periodic file cannot bias it.
  std::vector<Cell> donors(most_rows * width);
  size_t drawn = 0;
  double reach = random.Uniform();
  const std::vector<int> order = random.Permutation(source.row_count());
  while (drawn < most_rows) {
    for (const int row : order) {
      for (reach += shares[row] * static_cast<double>(most_rows); reach >= 1 && drawn < most_rows;
           reach -= 1) {
        source.Read(row, std::span(donors).subspan(drawn++ * width, width));
      }
    }
  }
  MarginalRows rows{donors, std::vector<double>(most_rows, 1.0), true};
  for (const auto& columns : schema.features) {
    const std::vector<int> donor = random.Permutation(static_cast<int>(most_rows));
    for (size_t row = 0; row < most_rows; ++row) {
      for (const int column : columns) {
        rows.cells[row * width + column] = donors[donor[row] * width + column];
      }
    }
  }
  return rows;
}

}  // namespace

MarginalRows ProductOfMarginals(const Schema& schema, const RowSource& source,
                                std::span<const double> weights, const Options& options) {
  std::vector<double> shares(weights.begin(), weights.end());
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
  const size_t most_rows = options.tuning->drawn_rows;
  const auto levels = FewLevels(schema, source, shares, most_rows);
  return levels ? Enumerate(schema, source, *levels)
                : Draw(schema, source, shares, most_rows, options.seed);
}

}  // namespace ishap::core
