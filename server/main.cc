#include <malloc.h>

#include <csignal>

#include "absl/synchronization/mutex.h"
#include "server/service/flags.h"

int main(int argc, char** argv) {
  using namespace ishap::service;
  // Debian's Abseil would abort on a false alarm from gRPC's locks.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const Resources resources = DetectResources();
  // Every arena keeps its own high-water mark, and by default there are eight per host core.
  mallopt(M_ARENA_MAX, std::max(2, resources.cpus));

  auto parsed = ParseFlags(argc, argv, resources);
  auto* settings = std::get_if<ServerSettings>(&parsed);
  if (settings == nullptr) return *std::get_if<int>(&parsed);
  StartLogging(settings->log_level);

  // Blocked before any thread starts, so that only this one takes them.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);

  auto server = Server::Start(std::move(*settings));
  if (!server.ok()) {
    Log(Level::kError, "start_failed", {{"problem", std::string(server.status().message())}});
    return 1;
  }
  int signal = 0;
  while (sigwait(&signals, &signal) == 0 && signal == SIGHUP) (*server)->Reload();
  Log(Level::kInfo, "draining");
  server->reset();
  Log(Level::kInfo, "stopped");
  return 0;
}
