#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

namespace ishap::service {

// Keeps account of the memory that requests have claimed. It allocates nothing itself.
class MemoryPool {
 public:
  // Gives its bytes back when the last copy goes. Null if there was no room.
  using Claim = std::shared_ptr<void>;

  explicit MemoryPool(int64_t size) : size_(size) {}

  Claim TryClaim(int64_t bytes) {
    int64_t used = used_;
    do {
      if (used + bytes > size_) return nullptr;
    } while (!used_.compare_exchange_weak(used, used + bytes));
    return {this, [bytes](MemoryPool* pool) { pool->used_ -= bytes; }};
  }

  int64_t size() const { return size_; }
  int64_t used() const { return used_; }

 private:
  const int64_t size_;
  std::atomic<int64_t> used_ = 0;
};

}  // namespace ishap::service
