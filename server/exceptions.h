#pragma once

#include <exception>
#include <new>
#include <system_error>

#include "server/errors.h"

namespace ishap {

// Runs `work`, which returns a status or a StatusOr. A failure to allocate or to start a thread,
// or a fault in a library, then ends one request and not the process.
template <typename Work>
auto CatchExceptions(Work work) -> decltype(work()) {
  // Made beforehand, since there may be no memory for it later.
  static const absl::Status kOutOfMemory =
      Error(reason::kOverloaded, "there is no memory for this request now; try again later");
  try {
    return work();
  } catch (const std::bad_alloc&) {
    return kOutOfMemory;
  } catch (const std::system_error&) {
    return kOutOfMemory;
  } catch (const std::exception& error) {
    return Error(reason::kInternal, "unexpected failure: ", error.what());
  }
}

}  // namespace ishap
