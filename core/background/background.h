#pragma once

#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/background/row_key.h"
#include "core/options.h"
#include "core/table.h"

namespace ishap::core {

// A random sample of the background. It consists of the background's first rows, weighted to
// represent all rows.
struct Sample {
  std::vector<double> weights;                  // add up to 1
  std::vector<double> inclusion_probabilities;  // Each row's probability of being in the sample.

  int size() const { return static_cast<int>(weights.size()); }
  // These estimate a quantity's mean over the whole background from its values on the sampled rows,
  // and the variance of that estimate.
  double Mean(std::span<const double> by_row) const;
  double Variance(std::span<const double> by_row) const;
};

// Fails unless `weights` is empty or has a valid weight for each row.
absl::Status CheckWeights(std::span<const double> weights, int rows);

// The distinct background rows with their weights, in a seeded order in which every prefix is a
// random sample. Instances share it.
//
// The order comes from priority sampling (Duffield, Lund and Thorup). A row's priority is weight *
// importance / u, for a uniform random number u. Let t be the priority of the first row that is
// left out. Then a sampled row's inclusion probability is min(1, weight * importance / t). Dividing
// its weight by that probability gives unbiased means (Horvitz-Thompson weighting).
class Background {
 public:
  // `source` must outlive the result. `weights` is empty or has one entry per row.
  static absl::StatusOr<Background> Make(const Schema& schema, const RowSource& source,
                                         std::span<const double> weights, const Options& options);

  int size() const { return static_cast<int>(rows_.size()); }
  void Read(int row, std::span<Cell> cells) const { source_->Read(rows_[row].source_row, cells); }
  const RowKey& KeyAt(int row) const { return rows_[row].key; }
  double weight(int row) const { return rows_[row].weight; }  // add up to 1
  // A row's inclusion probability is proportional to this product.
  double sampling_weight(int row) const { return rows_[row].weight * rows_[row].importance; }
  // Reorders the rows at random, so that important rows tend to come first. Returns each row's
  // previous index.
  std::vector<int> Order(std::span<const double> importance, uint64_t seed);

  // Returns the index of the row with these cells, or -1.
  int Find(const RowKey& key) const;
  // The observational value function keeps several copies of a repeated row, since each copy makes
  // its own random draws. This returns the first row that has the same cells as `row`.
  int FirstCopy(int row) const { return rows_[row].first_copy; }
  // The first copy of each row, in the order of the source, which is the quickest order to read.
  const std::vector<int>& distinct_rows() const { return distinct_rows_; }
  Sample Take(int count) const;

  // The weighted mean of each column; NaN for categories and where a value is not finite.
  const std::vector<double>& column_means() const { return column_means_; }
  // Whether all rows have the same cell there.
  bool IsConstant(int column) const { return constant_[column]; }
  // Whether the rows were generated at random, as they may be for the marginal value function. Even
  // a mean over all of them then has a sampling error.
  bool is_drawn() const { return is_drawn_; }

 private:
  struct Row {
    int source_row;
    double weight;
    int first_copy = 0;
    RowKey key;
    double importance = 1;
    double priority = 0;
  };

  void Index(const Schema& schema, std::span<const double> weights, int most_copies);

  const RowSource* source_ = nullptr;
  std::shared_ptr<const RowSource> owned_source_;
  std::vector<Row> rows_;
  std::vector<int> distinct_rows_;
  RowMap<int> index_;
  std::vector<double> column_means_;
  std::vector<bool> constant_;
  bool is_drawn_ = false;
};

}  // namespace ishap::core
