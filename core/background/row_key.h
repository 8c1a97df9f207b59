#pragma once

#include <cstdint>
#include <span>

#include "absl/container/flat_hash_map.h"
#include "core/base/random.h"
#include "core/table.h"

namespace ishap::core {

// A hash of a row's cells. With 128 bits, two different rows never collide in practice.
//
// The key is the sum of the cells' keys (Zobrist hashing), so changing a few cells updates it
// cheaply.
struct RowKey {
  uint64_t low = 0;
  uint64_t high = 0;

  friend RowKey operator+(RowKey a, RowKey b) { return {a.low + b.low, a.high + b.high}; }
  friend RowKey operator-(RowKey a, RowKey b) { return {a.low - b.low, a.high - b.high}; }
  friend bool operator==(const RowKey&, const RowKey&) = default;
};

inline RowKey KeyOfCell(size_t column, Cell cell) {
  // SplitMix64's step, which keeps the columns' small integers far apart.
  constexpr uint64_t kStep = 0x9e3779b97f4a7c15;
  const uint64_t mixed = Mix(cell + kStep * (column + 1));
  return {mixed, Mix(mixed + column)};
}

inline RowKey KeyOf(std::span<const Cell> row) {
  RowKey key;
  for (size_t column = 0; column < row.size(); ++column) key = key + KeyOfCell(column, row[column]);
  return key;
}

struct RowKeyHash {
  size_t operator()(const RowKey& key) const { return key.low; }
};

template <typename Value>
using RowMap = absl::flat_hash_map<RowKey, Value, RowKeyHash>;

}  // namespace ishap::core
