#include "core/background/importance.h"

#include <cmath>
#include <numeric>

#include "core/link.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// Limit: categories that are counted per column. More mean an identifier, where none is rare.
constexpr int kMaxCountedLevels = 1'024;

double MeanOf(const Background& background, std::span<const double> by_row) {
  double mean = 0;
  for (int row = 0; row < background.size(); ++row) mean += background.weight(row) * by_row[row];
  return mean;
}

// The largest over the outputs, since instances may be explained for different ones.
std::vector<double> UnusualPredictions(const Background& background, const Predictions& predictions,
                                       const Options& options) {
  std::vector<double> unusual(background.size());
  std::vector<double> distances(background.size());
  for (int output = 0; output < predictions.width; ++output) {
    for (size_t row = 0; row < distances.size(); ++row) {
      // An answer that cannot be explained is refused later, by name.
      distances[row] =
          ApplyLink(predictions.values[row * predictions.width + output], options, "").value_or(0);
    }
    std::vector<double> sorted = distances;
    std::ranges::sort(sorted);
    const double median = std::midpoint(sorted[(sorted.size() - 1) / 2], sorted[sorted.size() / 2]);
    for (double& distance : distances) distance = std::sqrt(std::abs(distance - median));
    const double usual = MeanOf(background, distances);
    for (size_t row = 0; usual > 0 && row < distances.size(); ++row)
      unusual[row] = std::max(unusual[row], distances[row] / usual);
  }
  return unusual;
}

// One column's distribution, learned in two passes.
class ColumnSpread {
 public:
  ColumnSpread(CellKind kind, const Tuning& tuning)
      : kind_(kind),
        most_levels_(kind == CellKind::kCategory ? kMaxCountedLevels : tuning.few_levels) {}

  void SeeFirst(Cell cell, double weight) {
    if (levels_.size() <= most_levels_) levels_[cell] += weight;
    const double number = NumberOf(cell);
    if (std::isfinite(number)) {
      sum_ += weight * number;
      present_ += weight;
    } else {
      absent_ += weight;
    }
  }

  void SeeAgain(Cell cell, double weight) {
    if (const double number = NumberOf(cell); std::isfinite(number))
      deviation_ += weight * std::abs(number - sum_ / present_);
  }

  // About 1 for a usual value. Being missing, or being present, counts as one of two categories.
  double Rarity(Cell cell) const {
    const double number = NumberOf(cell);
    double rarity = 0.5 / (std::isfinite(number) ? present_ : absent_);
    if (std::isfinite(number) && std::isnormal(deviation_))
      rarity = std::max(rarity, std::abs(number - sum_ / present_) / deviation_);
    if (levels_.size() <= most_levels_)
      rarity = std::max(rarity, 1 / (levels_.at(cell) * static_cast<double>(levels_.size())));
    return std::isfinite(rarity) ? rarity : 0;
  }

 private:
  double NumberOf(Cell cell) const {
    return kind_ == CellKind::kCategory ? std::nan("") : NumberIn(cell, kind_);
  }

  CellKind kind_;
  size_t most_levels_;
  absl::flat_hash_map<Cell, double> levels_;
  double sum_ = 0;
  double present_ = 0;
  double absent_ = 0;
  double deviation_ = 0;
};

std::vector<double> UnusualColumns(const Background& background, const Schema& schema,
                                   const Tuning& tuning) {
  std::vector<ColumnSpread> columns;
  for (const CellKind kind : schema.columns) columns.emplace_back(kind, tuning);
  std::vector<double> weights(background.size());  // of each row with its copies
  for (int row = 0; row < background.size(); ++row)
    weights[background.FirstCopy(row)] += background.weight(row);
  std::vector<Cell> cells(columns.size());
  const auto for_each_cell = [&](auto visit) {
    for (const int row : background.distinct_rows()) {
      background.Read(row, cells);
      for (size_t k = 0; k < columns.size(); ++k) visit(columns[k], cells[k], row);
    }
  };
  for_each_cell(
      [&](ColumnSpread& column, Cell cell, int row) { column.SeeFirst(cell, weights[row]); });
  for_each_cell(
      [&](ColumnSpread& column, Cell cell, int row) { column.SeeAgain(cell, weights[row]); });
  std::vector<double> unusual(background.size());
  for_each_cell([&](const ColumnSpread& column, Cell cell, int row) {
    unusual[row] = std::max(unusual[row], column.Rarity(cell) - tuning.unusual_from);
  });
  for (int row = 0; row < background.size(); ++row)
    unusual[row] = unusual[background.FirstCopy(row)];
  return unusual;
}

}  // namespace

std::vector<double> ImportanceOfRows(const Background& background, const Schema& schema,
                                     const Predictions& predictions, const Options& options) {
  const Tuning& tuning = *options.tuning;
  std::vector<double> importance(background.size(), 1.0);
  const auto add = [&](const std::vector<double>& term, double most_factor) {
    const double mean = MeanOf(background, term);
    for (int row = 0; mean > 0 && row < background.size(); ++row)
      importance[row] += term[row] * std::min(most_factor, tuning.unusual_share / mean);
  };
  add(UnusualPredictions(background, predictions, options), tuning.unusual_share);
  add(UnusualColumns(background, schema, tuning), 1);
  // Rounded, so that the order of the rows does not depend on the output's unit.
  for (double& value : importance) value = static_cast<float>(value);
  return importance;
}

}  // namespace ishap::core
