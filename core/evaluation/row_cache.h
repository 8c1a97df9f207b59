#pragma once

#include <utility>
#include <vector>

#include "core/evaluation/row_index.h"

namespace ishap::core {

// Stands for the value of a row, which is known after the next Evaluator::Settle.
enum class Ticket : uint32_t {};

// One slot for the value of each distinct row.
class RowCache {
 public:
  explicit RowCache(int64_t expected_rows) : index_(std::min(expected_rows, kMostReserved)) {}

  // The row's ticket, and whether it is new.
  std::pair<Ticket, bool> FindOrAdd(const RowKey& key) {
    const auto [number, added] = index_.FindOrAdd(key);
    if (added) values_.push_back(0);
    return {Ticket{number}, added};
  }
  bool Has(const RowKey& key) const { return index_.Has(key); }
  double& operator[](Ticket ticket) { return values_[static_cast<size_t>(ticket)]; }
  double operator[](Ticket ticket) const { return values_[static_cast<size_t>(ticket)]; }

 private:
  static constexpr int64_t kMostReserved = 1 << 15;

  RowIndex index_;
  std::vector<double> values_;
};

}  // namespace ishap::core
