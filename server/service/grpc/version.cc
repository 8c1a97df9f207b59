#include "server/service/grpc/version.h"

#include <grpcpp/grpcpp.h>

namespace ishap::service {

std::string GrpcVersion() { return grpc::Version(); }

}  // namespace ishap::service
