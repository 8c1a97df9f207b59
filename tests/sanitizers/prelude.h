#pragma once

// Every file of a sanitized build starts with this. Abseil, Protobuf and gRPC are installed as
// release builds without sanitizers, and their headers must lay out types as those builds do.

#define NDEBUG
#include "absl/base/config.h"
#undef ABSL_HAVE_ADDRESS_SANITIZER
#undef ABSL_HAVE_THREAD_SANITIZER

// NDEBUG would also switch off Eigen's checks of sizes and indices.
#define eigen_assert(condition) ((condition) ? void() : __builtin_trap())
