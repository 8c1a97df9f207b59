#include "server/model/transport/reachability.h"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>
#include <memory>

namespace ishap::model {
namespace {

bool Connects(const addrinfo& address, absl::Duration within) {
  pollfd waiting{socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), POLLOUT,
                 0};
  if (waiting.fd < 0) return false;
  const bool started =
      connect(waiting.fd, address.ai_addr, address.ai_addrlen) == 0 || errno == EINPROGRESS;
  const bool connected =
      started && poll(&waiting, 1, static_cast<int>(absl::ToInt64Milliseconds(within))) == 1 &&
      (waiting.revents & (POLLERR | POLLHUP)) == 0;
  close(waiting.fd);
  return connected;
}

}  // namespace

bool AcceptsConnections(const Endpoint& endpoint, absl::Duration within) {
  std::string host = endpoint.ToString();
  host.resize(host.rfind(':'));
  std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), std::to_string(endpoint.port()).c_str(), &hints, &found) != 0)
    return false;
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, &freeaddrinfo);
  for (; found != nullptr; found = found->ai_next) {
    if (Connects(*found, within)) return true;
  }
  return false;
}

}  // namespace ishap::model
