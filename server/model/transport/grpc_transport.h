#pragma once

#include <memory>

#include "server/model/transport/transport.h"

namespace ishap::model {

std::shared_ptr<Transport> MakeGrpcTransport(const Route& route);

}  // namespace ishap::model
