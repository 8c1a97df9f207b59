#include "server/model/transport/reachability.h"

#include <netdb.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <future>
#include <memory>
#include <thread>

#include "absl/time/clock.h"

namespace ishap::model {
namespace {

using Addresses = std::shared_ptr<addrinfo>;

// On a thread that is left behind, since the system's resolver takes no deadline.
Addresses LookUp(const Endpoint& endpoint, absl::Time deadline) {
  std::string host = endpoint.ToString();
  host.resize(host.rfind(':'));
  std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
  std::packaged_task<Addresses()> task([host, port = std::to_string(endpoint.port())] {
    const addrinfo hints{.ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    const int failure = getaddrinfo(host.c_str(), port.c_str(), &hints, &found);
    return failure == 0 ? Addresses(found, &freeaddrinfo) : nullptr;
  });
  std::future<Addresses> found = task.get_future();
  std::thread(std::move(task)).detach();
  const auto state = found.wait_until(absl::ToChronoTime(deadline));
  return state == std::future_status::ready ? found.get() : nullptr;
}

bool Reacts(const addrinfo& address, absl::Time deadline) {
  pollfd waiting{socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  if (waiting.fd < 0) return false;
  const auto await = [&](int16_t events) {
    waiting.events = events;
    const int64_t left = std::max<int64_t>(0, absl::ToInt64Milliseconds(deadline - absl::Now()));
    return poll(&waiting, 1, static_cast<int>(left)) == 1;
  };
  const bool started =
      connect(waiting.fd, address.ai_addr, address.ai_addrlen) == 0 || errno == EINPROGRESS;
  const bool connected = started && await(POLLOUT) && (waiting.revents & (POLLERR | POLLHUP)) == 0;
  const bool reacted = connected && shutdown(waiting.fd, SHUT_WR) == 0 && await(POLLIN);
  close(waiting.fd);
  return reacted;
}

}  // namespace

bool IsListening(const Endpoint& endpoint, absl::Duration within) {
  const absl::Time deadline = absl::Now() + within;
  const Addresses found = LookUp(endpoint, deadline);
  for (const addrinfo* address = found.get(); address != nullptr; address = address->ai_next) {
    if (Reacts(*address, deadline)) return true;
  }
  return false;
}

}  // namespace ishap::model
