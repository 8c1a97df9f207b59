#pragma once

#include <utility>
#include <vector>

#include "core/evaluation/row_index.h"

namespace ishap::core {

// Refers to the value of a row, which can be read after the next Evaluator::Settle.
enum class RowHandle : uint32_t {};

// One slot for the value of each distinct row.
class RowCache {
 public:
  explicit RowCache(int64_t expected_rows) : index_(std::min(expected_rows, kMostReserved)) {}

  // The row's handle, and whether it is new.
  std::pair<RowHandle, bool> FindOrAdd(const RowKey& key) {
    const auto [number, added] = index_.FindOrAdd(key);
    if (added) values_.push_back(0);
    return {RowHandle{number}, added};
  }
  bool Has(const RowKey& key) const { return index_.Has(key); }
  double& operator[](RowHandle handle) { return values_[static_cast<size_t>(handle)]; }
  double operator[](RowHandle handle) const { return values_[static_cast<size_t>(handle)]; }

 private:
  static constexpr int64_t kMostReserved = 1 << 15;

  RowIndex index_;
  std::vector<double> values_;
};

}  // namespace ishap::core
