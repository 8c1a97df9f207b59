#include "core/background/background.h"

#include <cmath>
#include <numeric>

#include "core/background/marginals.h"
#include "core/base/random.h"
#include "core/base/status.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// Weights scaled so that the largest is 1, which keeps their sum finite.
std::vector<double> Scaled(std::span<const double> given, int rows) {
  std::vector<double> weights(given.begin(), given.end());
  weights.resize(rows, 1);
  const double largest = std::ranges::max(weights);
  for (double& weight : weights) weight = weight / largest < 1e-100 ? 0 : weight / largest;
  return weights;
}

}  // namespace

absl::Status CheckWeights(std::span<const double> weights, int rows) {
  if (weights.empty()) return absl::OkStatus();
  if (std::ssize(weights) != rows) {
    return Error(reason::kInvalidTable, "there are ", weights.size(), " background weights for ",
                 rows, " background rows; give one per row, or none");
  }
  for (int row = 0; row < rows; ++row) {
    if (!std::isfinite(weights[row]) || weights[row] < 0) {
      return Error(reason::kInvalidTable, "the weight of background row ", row + 1,
                   " must be a finite number, 0 or more");
    }
  }
  if (std::ranges::max(weights) > 0) return absl::OkStatus();
  return Error(reason::kInvalidTable, "every background weight is 0");
}

absl::StatusOr<Background> Background::Make(const Schema& schema, const RowSource& source,
                                            std::span<const double> weights,
                                            const Options& options) {
  if (source.row_count() == 0 || schema.features.empty()) {
    return Error(reason::kInvalidTable, "the background is empty; give at least one row");
  }
  ISHAP_RETURN_IF_ERROR(CheckWeights(weights, source.row_count()));
  std::vector<double> checked = Scaled(weights, source.row_count());
  Background background;
  background.source_ = &source;
  if (options.value_function == ValueFunction::kMarginal) {
    MarginalRows product = ProductOfMarginals(schema, source, checked, options);
    background.owned_source_ =
        std::make_shared<RowMatrix>(std::move(product.cells), schema.column_count());
    background.source_ = background.owned_source_.get();
    background.is_drawn_ = product.is_drawn;
    checked = std::move(product.weights);
  }
  background.Index(
      schema, checked,
      options.value_function == ValueFunction::kObservational ? options.tuning->drawn_rows : 0);
  background.Order(std::vector(background.size(), 1.0), options.seed);
  return background;
}

void Background::Index(const Schema& schema, std::span<const double> weights, int most_copies) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  std::vector<Cell> cells(schema.column_count());
  std::vector<int> copies;
  std::vector<Cell> first;
  column_means_.assign(cells.size(), 0);
  constant_.assign(cells.size(), true);
  for (int row = 0; row < source_->row_count(); ++row) {
    if (weights[row] == 0) continue;
    source_->Read(row, cells);
    const auto [entry, added] = index_.try_emplace(KeyOf(cells), size());
    if (first.empty()) first = cells;
    if (added) {
      distinct_rows_.push_back(size());
      rows_.push_back({row, 0, size(), entry->first});
      copies.push_back(0);
    }
    rows_[entry->second].weight += weights[row] / total;
    ++copies[entry->second];
    for (size_t column = 0; column < cells.size(); ++column) {
      if (cells[column] != first[column]) constant_[column] = false;
      column_means_[column] +=
          weights[row] / total * NumberIn(cells[column], schema.columns[column]);
    }
  }
  for (size_t column = 0; column < cells.size(); ++column) {
    if (schema.columns[column] == CellKind::kCategory || !std::isfinite(column_means_[column])) {
      column_means_[column] = std::nan("");
    }
  }
  for (size_t row = 0; most_copies > 0 && row < copies.size(); ++row) {
    const int kept = std::clamp(static_cast<int>(rows_[row].weight * most_copies), 1, copies[row]);
    rows_[row].weight /= kept;
    rows_.insert(rows_.end(), kept - 1, Row(rows_[row]));
  }
}

std::vector<int> Background::Order(std::span<const double> importance, uint64_t seed) {
  Random random(seed, Stream::kSample);
  for (int row = 0; row < size(); ++row) {
    rows_[row].importance = importance[row];
    rows_[row].priority = sampling_weight(row) / random.Uniform();
  }
  std::vector<int> before(size());
  std::iota(before.begin(), before.end(), 0);
  std::ranges::stable_sort(before, std::greater(), [&](int row) { return rows_[row].priority; });

  std::vector<Row> sorted;
  std::vector<int> first_copies(size(), -1);  // by the former first copy
  for (const int row : before) {
    int& first = first_copies[rows_[row].first_copy];
    if (first < 0) first = static_cast<int>(sorted.size());
    sorted.emplace_back(rows_[row]).first_copy = first;
  }
  rows_ = std::move(sorted);
  for (int& row : distinct_rows_) row = first_copies[row];
  for (auto& [key, row] : index_) row = first_copies[row];
  return before;
}

int Background::Find(const RowKey& key) const {
  const auto entry = index_.find(key);
  return entry == index_.end() ? -1 : entry->second;
}

Sample Background::Take(int count) const {
  Sample sample;
  double total = 0;
  for (int row = 0; row < count; ++row) {
    sample.inclusion_probabilities.push_back(
        count < size() ? std::min(1.0, sampling_weight(row) / rows_[count].priority) : 1);
    total += sample.weights.emplace_back(weight(row) / sample.inclusion_probabilities.back());
  }
  for (double& share : sample.weights) share /= total;
  return sample;
}

double Sample::Mean(std::span<const double> by_row) const {
  return std::inner_product(weights.begin(), weights.end(), by_row.begin(), 0.0);
}

double Sample::Variance(std::span<const double> by_row) const {
  const double mean = Mean(by_row);
  double variance = 0;
  for (int row = 0; row < size(); ++row)
    variance +=
        (1 - inclusion_probabilities[row]) * std::pow(weights[row] * (by_row[row] - mean), 2);
  return variance * size() / std::max(size() - 1, 1);
}

}  // namespace ishap::core
