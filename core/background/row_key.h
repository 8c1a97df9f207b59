#pragma once

#include <cstdint>
#include <span>

#include "absl/container/flat_hash_map.h"
#include "core/table.h"

namespace ishap::core {

// Stands for a row's exact cells. With 128 bits, two different rows never meet in practice.
struct RowKey {
  uint64_t low;
  uint64_t high;

  friend bool operator==(const RowKey&, const RowKey&) = default;
};

RowKey KeyOf(std::span<const Cell> row);

struct RowKeyHash {
  size_t operator()(const RowKey& key) const { return key.low; }
};

template <typename Value>
using RowMap = absl::flat_hash_map<RowKey, Value, RowKeyHash>;

}  // namespace ishap::core
