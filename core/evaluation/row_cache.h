#pragma once

#include <utility>
#include <vector>

#include "core/background/row_key.h"

namespace ishap::core {

// Stands for the value of a row, which is known after the next Evaluator::Settle.
enum class Ticket : uint32_t {};

// One slot for the value of each distinct row.
class RowCache {
 public:
  explicit RowCache(int64_t expected_rows) {
    tickets_.reserve(std::min(expected_rows, kMostReserved));
  }

  // The row's ticket, and whether it is new.
  std::pair<Ticket, bool> FindOrAdd(const RowKey& key) {
    const auto [entry, added] = tickets_.try_emplace(key, static_cast<Ticket>(values_.size()));
    if (added) values_.push_back(0);
    return {entry->second, added};
  }
  bool Has(const RowKey& key) const { return tickets_.contains(key); }
  double& operator[](Ticket ticket) { return values_[static_cast<size_t>(ticket)]; }
  double operator[](Ticket ticket) const { return values_[static_cast<size_t>(ticket)]; }

 private:
  static constexpr int64_t kMostReserved = 1 << 15;

  RowMap<Ticket> tickets_;
  std::vector<double> values_;
};

}  // namespace ishap::core
