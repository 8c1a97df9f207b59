#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/service/admission/memory_pool.h"
#include "server/tls_files.h"

namespace ishap::service {

struct HttpResponse {
  int status = 200;
  std::string content_type;
  std::string body;
  std::vector<std::pair<std::string, std::string>> headers;
};

// A request whose header has come. It is answered once, and its connection is then closed: an
// explanation takes far longer than connecting. Any thread may use it.
class HttpRequest {
 public:
  enum class Body { kWhole, kTooLarge, kNoMemory, kLost };

  virtual ~HttpRequest() = default;

  virtual const std::string& method() const = 0;
  virtual const std::string& path() const = 0;  // without escapes
  virtual std::optional<std::string> Parameter(const std::string& name) const = 0;
  // The value if it was sent exactly once, else empty.
  virtual std::string Header(const std::string& name) const = 0;

  // Reads the body, claiming its memory as it comes, and then watches for the caller to leave.
  virtual void ReadBody(int64_t limit, MemoryPool& memory,
                        std::function<void(Body, std::string)> on_end) = 0;
  // Gives the body's memory back.
  virtual void ReleaseBody() = 0;
  virtual void Close() = 0;
  virtual bool caller_left() const = 0;
  virtual void Respond(HttpResponse response) = 0;
};

// An HTTP or HTTPS server on one thread that never waits for a caller. It stops when destroyed.
class HttpServer {
 public:
  // Runs on the server's thread, so it must not block.
  using Handler = std::function<void(const std::shared_ptr<HttpRequest>&)>;

  // A caller gets `stall_timeout` to send its header, and again to take the answer.
  explicit HttpServer(model::TlsFiles tls, absl::Duration stall_timeout = absl::Seconds(10));
  ~HttpServer();

  // Returns the port. The address 0.0.0.0 takes IPv6 callers too.
  absl::StatusOr<int> Start(const std::string& address, Handler handler);

 private:
  class Acceptor;
  std::unique_ptr<Acceptor> acceptor_;
};

}  // namespace ishap::service
