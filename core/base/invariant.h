#pragma once

#include <cstdio>
#include <cstdlib>

// A condition that no input can break. The sanitized test builds abort if it fails; the released
// programs only compile it.
#ifdef ISHAP_CHECK_INVARIANTS
#define ISHAP_INVARIANT(condition)                                                           \
  do {                                                                                       \
    if (!(condition)) {                                                                      \
      std::fprintf(stderr, "%s:%d: broken invariant: %s\n", __FILE__, __LINE__, #condition); \
      std::abort();                                                                          \
    }                                                                                        \
  } while (false)
#else
#define ISHAP_INVARIANT(condition) static_cast<void>(false && (condition))
#endif
