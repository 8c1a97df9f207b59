#include "server/engine/preflight/sample.h"

#include <numeric>

#include "core/base/random.h"
#include "core/evaluation/plan.h"
#include "core/tuning.h"

namespace ishap::engine {
namespace {

using Row = std::vector<core::Cell>;

constexpr int kSampleRows = core::Tuning::kCheckedRows;
// Limit: background rows to choose from.
constexpr size_t kMostCandidates = 512;

template <typename Rows>
std::vector<Row> EvenlySpread(const Rows& background, std::span<const int> usable, size_t columns) {
  const size_t count = std::min(usable.size(), std::clamp<size_t>(core::kMaxPendingCells / columns,
                                                                  kSampleRows, kMostCandidates));
  std::vector<Row> rows(count, Row(columns));
  for (size_t k = 0; k < count; ++k) background.Read(usable[k * usable.size() / count], rows[k]);
  return rows;
}

std::vector<int> UsableRows(const core::RowSource& background, std::span<const double> weights) {
  std::vector<int> usable;
  for (int row = 0; row < background.row_count(); ++row) {
    // Weights that are invalid are refused later.
    if (std::cmp_greater_equal(row, weights.size()) || weights[row] > 0) usable.push_back(row);
  }
  if (usable.empty()) usable = {0};
  return usable;
}

// Each next row has the most cells that are new to their column, so that categories show all their
// levels. Among equals, it is a row that has not been taken.
std::vector<Row> MostVaried(const std::vector<Row>& candidates, int count) {
  const size_t columns = candidates[0].size();
  std::vector<std::vector<bool>> seen(candidates.size(), std::vector<bool>(columns));
  std::vector<int64_t> news(candidates.size(), static_cast<int64_t>(columns));
  std::vector<Row> taken;
  while (std::ssize(taken) < count) {
    const Row& row = taken.emplace_back(candidates[std::ranges::max_element(news) - news.begin()]);
    for (size_t k = 0; k < candidates.size(); ++k) {
      for (size_t column = 0; column < columns; ++column) {
        if (seen[k][column] || candidates[k][column] != row[column]) continue;
        seen[k][column] = true;
        --news[k];
      }
      if (candidates[k] == row) --news[k];
    }
  }
  return taken;
}

}  // namespace

Sample::Sample(const core::Schema& schema, const core::RowSource& background,
               std::span<const double> weights, std::span<const core::Cell> instance,
               bool is_tight) {
  const int count = is_tight ? 2 : kSampleRows;
  rows_ = MostVaried(
      EvenlySpread(background, UsableRows(background, weights), schema.columns.size()), count);
  has_instance_ = !instance.empty() && rows_[0] == rows_[1];
  for (int k = 1; k < count && has_instance_; ++k) {
    for (int feature = 0; feature < schema.feature_count(); ++feature) {
      if (k > 1 && (core::Mix(feature) >> k & 1) == 0) continue;
      for (const int column : schema.features[feature]) rows_[k][column] = instance[column];
    }
  }
  Call all(count);
  std::iota(all.begin(), all.end(), 0);
  // The row is not sent alone, because a model that squeezes its output would return a scalar.
  calls_ = {all, all, {0, 0}, {1, 1}};
  if (!is_tight) calls_.emplace_back(all.rbegin(), all.rbegin() + count / 2);
}

Sample::Sample(const core::Schema& schema, const core::Background& background,
               std::span<const core::Cell> instance, bool sends_instance_alone) {
  const std::vector<Row> candidates =
      EvenlySpread(background, background.distinct_rows(), schema.columns.size());
  const auto add_if_new = [&](Row row) {
    if (std::ranges::count(rows_, row) > 0) return;
    own_keys_.push_back(core::KeyOf(row));
    rows_.push_back(std::move(row));
  };
  for (Row& row : MostVaried(candidates, std::min<int>(kSampleRows, background.size())))
    add_if_new(std::move(row));
  has_instance_ = !instance.empty() && background.size() < kSampleRows;
  if (has_instance_) {
    add_if_new({instance.begin(), instance.end()});
    for (const auto& mask : core::CheckedMasks(schema.feature_count(), background.size())) {
      Row mixed = candidates[0];
      for (int feature = 0; feature < schema.feature_count(); ++feature) {
        if (mask[feature] == 0) continue;
        for (const int column : schema.features[feature]) mixed[column] = instance[column];
      }
      add_if_new(std::move(mixed));
    }
  }
  if (size() == 1) rows_.push_back(candidates[0]);
  Call all(size());
  std::iota(all.begin(), all.end(), 0);
  const Call others{size() - 1, size() > 2 ? 0 : 1};
  calls_ = {all, others, others};
  if (!has_instance_ || !sends_instance_alone) return;
  const auto place = std::ranges::find(rows_, Row(instance.begin(), instance.end()));
  calls_.push_back({static_cast<int>(place - rows_.begin())});
}

std::pair<int, int> Sample::repeat() const {
  int line = 0;
  for (size_t k = 0;; ++k) {
    line += static_cast<int>(calls_[k].size());
    if (calls_[k] == calls_[k + 1]) return {line, static_cast<int>(calls_[k].size())};
  }
}

int Sample::rows_sent() const {
  int rows = 0;
  for (const Call& call : calls_) rows += static_cast<int>(call.size());
  return rows;
}

std::vector<core::Cell> Sample::CellsOf(const Call& call) const {
  std::vector<core::Cell> cells;
  for (const int number : call)
    cells.insert(cells.end(), rows_[number].begin(), rows_[number].end());
  return cells;
}

}  // namespace ishap::engine
