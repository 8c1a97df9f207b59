#pragma once

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/service/front_door.h"

namespace ishap::service {

// ishap.v1.ExplainService, with every call handed to `door` before its request is read.
std::unique_ptr<grpc::Service> MakeExplainService(FrontDoor& door, absl::Duration stall_timeout);

}  // namespace ishap::service
