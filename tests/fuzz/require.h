#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

// A broken promise is a finding, like a crash.
inline void Require(bool holds) {
  if (!holds) std::abort();
}

inline std::string ToString(const uint8_t* data, size_t size) { return {data, data + size}; }
