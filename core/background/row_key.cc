#include "core/background/row_key.h"

#include <xxhash.h>

namespace ishap::core {

RowKey KeyOf(std::span<const Cell> row) {
  const XXH128_hash_t hash = XXH3_128bits(row.data(), row.size_bytes());
  return {hash.low64, hash.high64};
}

}  // namespace ishap::core
