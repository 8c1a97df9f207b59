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
  MemoryPool::Claim memory;  // is held until the answer is written
};

// A request whose header has come. It is answered once. Any thread may use it.
class HttpRequest {
 public:
  struct Body {
    enum class Outcome { kWhole, kTooLarge, kNoMemory, kLost } outcome = Outcome::kLost;
    std::string bytes;
    std::vector<MemoryPool::Claim> memory;
  };

  virtual ~HttpRequest() = default;

  virtual const std::string& method() const = 0;
  virtual const std::string& path() const = 0;  // without escapes
  virtual std::optional<std::string> Parameter(const std::string& name) const = 0;
  // The value if it was sent exactly once, else empty.
  virtual std::string Header(const std::string& name) const = 0;

  // Reads the body, claiming its memory as it comes. An answer ends that early.
  virtual void ReadBody(int64_t limit, MemoryPool& memory, std::function<void(Body)> on_end) = 0;
  virtual bool caller_left() const = 0;
  // Runs the work on the server's thread, unless the server stops first.
  virtual void After(absl::Duration delay, std::function<void()> work) = 0;
  virtual void Respond(HttpResponse response) = 0;
};

struct HttpSettings {
  model::TlsFiles tls;
  // For a caller to send a header, and to take an answer.
  absl::Duration stall_timeout = absl::Seconds(10);
  absl::Duration max_connection_age = absl::InfiniteDuration();
};

// An HTTP or HTTPS server on one thread that never waits for a caller. It stops when destroyed.
class HttpServer {
 public:
  // Runs on the server's thread, so it must not block.
  using Handler = std::function<void(const std::shared_ptr<HttpRequest>&)>;

  explicit HttpServer(HttpSettings settings = {});
  ~HttpServer();

  // Returns the port. The address 0.0.0.0 takes IPv6 callers too.
  absl::StatusOr<int> Start(const std::string& address, Handler handler);
  // From now on each answer closes its connection.
  void EndKeepAlive();

 private:
  class Acceptor;
  std::unique_ptr<Acceptor> acceptor_;
};

}  // namespace ishap::service
