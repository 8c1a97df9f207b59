#pragma once

#include <atomic>
#include <utility>

#include <boost/asio/ip/tcp.hpp>

#include "server/service/http/server/http_server.h"

namespace boost::asio::ssl {
class context;
}

namespace ishap::service {

// What the connections of one server share.
struct HttpSite {
  HttpSettings settings;
  HttpServer::Handler handler;
  boost::asio::ssl::context* tls = nullptr;
  std::atomic<bool> keeps_alive = true;
};

// Serves one request after the other, and stays alive for as long as it has a pending operation.
// Only the server's thread may use it.
class HttpConnection {
 public:
  static std::weak_ptr<HttpConnection> Start(boost::asio::ip::tcp::socket socket, HttpSite& site);
  virtual ~HttpConnection() = default;

  // Whether the client is waiting for us, and not we for the client.
  virtual bool is_served() const = 0;
  virtual bool is_answering() const = 0;
  virtual void Drop() = 0;
};

}  // namespace ishap::service
