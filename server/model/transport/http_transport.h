#pragma once

#include <memory>

#include "server/model/transport/transport.h"

namespace ishap::model {

// HTTP/1.1 over kept-alive connections. It follows no redirect and uses no proxy.
std::shared_ptr<Transport> MakeHttpTransport(const Route& route);

}  // namespace ishap::model
