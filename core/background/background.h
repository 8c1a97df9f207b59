#pragma once

#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/background/row_key.h"
#include "core/options.h"
#include "core/table.h"

namespace ishap::core {

// The first rows of the background's random order, weighted to stand for all of it.
struct Sample {
  std::vector<double> weights;  // add up to 1
  std::vector<double> chances;  // that each row had of being among them

  int size() const { return static_cast<int>(weights.size()); }
  // The background's mean of a quantity that is known on these rows, and that mean's variance.
  double Mean(std::span<const double> by_row) const;
  double Variance(std::span<const double> by_row) const;
};

// Fails unless there are no weights, or one that is valid for each row.
absl::Status CheckWeights(std::span<const double> weights, int rows);

// The distinct background rows with their weights, in a seeded order in which every prefix is a
// random sample. Instances share it.
//
// This is priority sampling (Duffield, Lund and Thorup). Rows are sorted by weight * importance / u
// for a uniform u. With t the priority of the first row left out, a row of the sample had the
// chance min(1, weight * importance / t), and its weight over that chance gives unbiased means.
class Background {
 public:
  // `source` must outlive the result. `weights` is empty or has one entry per row.
  static absl::StatusOr<Background> Make(const Schema& schema, const RowSource& source,
                                         std::span<const double> weights, const Options& options);

  int size() const { return static_cast<int>(rows_.size()); }
  void Read(int row, std::span<Cell> cells) const { source_->Read(rows_[row].source_row, cells); }
  const RowKey& KeyAt(int row) const { return rows_[row].key; }
  double weight(int row) const { return rows_[row].weight; }  // add up to 1
  // A row is drawn with a chance in proportion to this: its weight times its importance.
  double appeal(int row) const { return rows_[row].weight * rows_[row].importance; }
  // Sorts the rows anew, the important ones more likely first. Returns where each one was before.
  std::vector<int> Order(std::span<const double> importance, uint64_t seed);

  // The row with these cells, or -1.
  int Find(const RowKey& key) const;
  // Under conditioning each copy of a row makes its own draws, so some copies are kept. This is the
  // first row with the same cells.
  int FirstCopy(int row) const { return rows_[row].first_copy; }
  // Those first rows, in the order of the source, in which they are quickest to read.
  const std::vector<int>& distinct_rows() const { return distinct_rows_; }
  Sample Take(int count) const;

  // The weighted mean of each column; NaN for categories and where a value is not finite.
  const std::vector<double>& column_means() const { return column_means_; }
  // Whether all rows have the same cell there.
  bool IsConstant(int column) const { return constant_[column]; }
  // Whether the rows are themselves a draw from the distribution that they stand for.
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
