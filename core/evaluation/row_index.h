#pragma once

#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "core/background/row_key.h"

namespace ishap::core {

// Numbers distinct rows from 0. The table holds only the numbers, so that it stays in the
// processor's cache, and a new row is told from the known ones without reading any of their keys.
class RowIndex {
 public:
  explicit RowIndex(size_t expected_rows) : numbers_(0, ByKey{&keys_}, ByKey{&keys_}) {
    keys_.reserve(expected_rows);
    numbers_.reserve(expected_rows);
  }
  RowIndex(const RowIndex&) = delete;
  RowIndex& operator=(const RowIndex&) = delete;

  // The row's number, and whether it is new.
  std::pair<uint32_t, bool> FindOrAdd(const RowKey& key) {
    const auto next = static_cast<uint32_t>(keys_.size());
    // Beforehand, since the table must not meet an exception in the middle of an insertion.
    if (next == keys_.capacity()) keys_.reserve(2 * keys_.size() + 1);
    const auto entry = numbers_.lazy_emplace(key, [&](const auto& construct) {
      keys_.push_back(key);
      construct(next);
    });
    const bool is_new = keys_.size() > next;
    return {is_new ? next : *entry, is_new};
  }
  bool Has(const RowKey& key) const { return numbers_.contains(key); }
  void Prefetch(const RowKey& key) const { numbers_.prefetch(key); }
  size_t size() const { return keys_.size(); }

 private:
  // Both the hash and the equality.
  struct ByKey {
    using is_transparent = void;
    const std::vector<RowKey>* keys;

    size_t operator()(const RowKey& key) const { return key.low; }
    size_t operator()(uint32_t number) const { return (*keys)[number].low; }
    bool operator()(uint32_t number, const RowKey& key) const { return (*keys)[number] == key; }
    bool operator()(uint32_t a, uint32_t b) const { return a == b; }
  };

  std::vector<RowKey> keys_;
  absl::flat_hash_set<uint32_t, ByKey, ByKey> numbers_;
};

}  // namespace ishap::core
