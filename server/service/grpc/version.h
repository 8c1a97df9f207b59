#pragma once

#include <string>

namespace ishap::service {

// The release of the gRPC library that this process has loaded, such as "1.83.1".
std::string GrpcVersion();

}  // namespace ishap::service
