#pragma once

#include <grpcpp/generic/async_generic_service.h>
#include <memory>

#include "server/service/admission/admission_controller.h"

namespace ishap::service {

// ishap.v1.ExplainService, with every call handed to `door` before its request is read.
std::unique_ptr<grpc::CallbackGenericService> MakeExplainService(AdmissionController& admission);

}  // namespace ishap::service
