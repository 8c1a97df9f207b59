#pragma once

#include <variant>

#include "server/service/resources.h"
#include "server/service/server.h"

namespace ishap::service {

// The settings from flags and ISHAP_* variables, or, after printing help or an error, the exit
// code.
std::variant<ServerSettings, int> ParseFlags(int argc, const char* const* argv,
                                             const Resources& resources);

}  // namespace ishap::service
