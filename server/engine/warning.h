#pragma once

#include <string>

#include "ishap/v1/explain.pb.h"

namespace ishap::engine {

inline v1::Warning MakeWarning(const char* reason, const std::string& message) {
  v1::Warning warning;
  warning.set_reason(reason);
  warning.set_message(message);
  return warning;
}

}  // namespace ishap::engine
