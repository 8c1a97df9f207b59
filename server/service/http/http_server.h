#pragma once

#include <httplib.h>

#include <memory>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/model/transport/transport.h"

namespace ishap::service {

// An HTTP or HTTPS server on threads of its own, which stops when it is destroyed.
class HttpServer {
 public:
  HttpServer(model::TlsFiles tls, int threads, absl::Duration stall_timeout);
  ~HttpServer();
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

  // For adding routes, before Start.
  httplib::Server& routes() { return *server_; }

  // Returns the port. Anything but a GET, or a POST to a path that `takes_post`, gets a 404 before
  // routing, because the library would read its whole body first.
  absl::StatusOr<int> Start(const std::string& address,
                            std::function<bool(const std::string&)> takes_post);

 private:
  model::TlsFiles tls_;
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
};

}  // namespace ishap::service
