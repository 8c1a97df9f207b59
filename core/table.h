#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace ishap::core {

// One value as the model will see it. Two values are the same exactly when their cells are equal.
using Cell = uint64_t;

enum class CellKind {
  kReal,      // the bits of a double
  kInteger,   // the bits of an int64_t
  kCategory,  // a code whose order means nothing
};

// The number in a cell that is not a category.
inline double NumberIn(Cell cell, CellKind kind) {
  return kind == CellKind::kReal ? std::bit_cast<double>(cell)
                                 : static_cast<double>(std::bit_cast<int64_t>(cell));
}

using FeatureSet = std::vector<int>;
using Partition = std::vector<FeatureSet>;

inline Partition Singletons(int count) {
  Partition parts(count);
  for (int feature = 0; feature < count; ++feature) parts[feature] = {feature};
  return parts;
}

struct Schema {
  std::vector<CellKind> columns;
  // The columns of each feature, which move together. A column that is in no feature must have the
  // instance's value in every background row.
  std::vector<std::vector<int>> features;

  int column_count() const { return static_cast<int>(columns.size()); }
  int feature_count() const { return static_cast<int>(features.size()); }
};

// Read-only rows, safe to read from several threads. Lets a large table stay where it is.
class RowSource {
 public:
  virtual ~RowSource() = default;
  virtual int row_count() const = 0;
  virtual void Read(int row, std::span<Cell> cells) const = 0;
};

// Rows held one after the other.
class RowMatrix final : public RowSource {
 public:
  RowMatrix(std::vector<Cell> cells, int width) : cells_(std::move(cells)), width_(width) {}

  int row_count() const override { return static_cast<int>(cells_.size() / width_); }
  void Read(int row, std::span<Cell> cells) const override {
    std::copy_n(cells_.data() + row * width_, width_, cells.begin());
  }

 private:
  std::vector<Cell> cells_;
  size_t width_;
};

}  // namespace ishap::core
