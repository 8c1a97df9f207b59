#pragma once

#include <grpcpp/generic/async_generic_service.h>
#include <memory>

#include "server/service/admission/front_door.h"

namespace ishap::service {

// ishap.v1.ExplainService, with every call handed to `door` before its request is read.
std::unique_ptr<grpc::CallbackGenericService> MakeExplainService(FrontDoor& door);

}  // namespace ishap::service
