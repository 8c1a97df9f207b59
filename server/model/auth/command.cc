#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/auth/secrets.h"

namespace ishap::model {
namespace {

absl::Status CannotStart(int error) {
  return Error(reason::kCredentialsFailed,
               "it cannot be started: ", std::generic_category().message(error));
}

// In a process group of its own, and with none of our sockets or signal settings. What it writes to
// standard error is dropped, since that may hold a secret.
absl::StatusOr<pid_t> Spawn(std::vector<std::string> command, int output) {
  std::vector<char*> arguments(command.size() + 1);
  for (size_t k = 0; k < command.size(); ++k) arguments[k] = command[k].data();
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  // glibc can close all other files by itself only from 2.34 on. Other threads may open more before
  // the command starts. Those get the lowest free numbers, so twice the highest one covers them.
  int highest = output;
  std::error_code unlisted;
  for (const auto& open : std::filesystem::directory_iterator("/proc/self/fd", unlisted))
    highest = std::max(highest, std::stoi(open.path().filename()));
  for (int file = STDERR_FILENO + 1; file <= 2 * highest; ++file)
    posix_spawn_file_actions_addclose(&files, file);
  posix_spawnattr_t settings;
  posix_spawnattr_init(&settings);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&settings, &signals);
  sigaddset(&signals, SIGPIPE);
  posix_spawnattr_setsigdefault(&settings, &signals);
  posix_spawnattr_setflags(&settings,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  pid_t child = 0;
  const int error =
      posix_spawnp(&child, arguments[0], &files, &settings, arguments.data(), environ);
  posix_spawnattr_destroy(&settings);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) return CannotStart(error);
  return child;
}

// False if nothing came in a short while.
bool ReadSome(int from, std::string& output) {
  std::array<char, 4'096> buffer{};
  pollfd readable{from, POLLIN, 0};
  const ssize_t size =
      poll(&readable, 1, static_cast<int>(absl::ToInt64Milliseconds(kPollInterval))) > 0
          ? read(from, buffer.data(), buffer.size())
          : 0;
  if (size > 0) output.append(buffer.data(), size);
  return size > 0;
}

// Its exit ends the wait, and not the end of its output, which a helper that it leaves may hold.
absl::StatusOr<std::string> OutputOf(const std::vector<std::string>& command,
                                     const GiveUp& give_up) {
  std::array<int, 2> pipe{};
  if (pipe2(pipe.data(), O_CLOEXEC) != 0) return CannotStart(errno);
  const absl::Cleanup close_pipe = [&] { std::ranges::for_each(pipe, close); };
  ISHAP_ASSIGN(const pid_t child, Spawn(command, pipe[1]));
  const absl::Time deadline = absl::Now() + kSourceTimeout;
  std::string output;
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    ReadSome(pipe[0], output);
    if (!give_up() && absl::Now() < deadline && output.size() < kMaxReplyBytes) continue;
    kill(-child, SIGKILL);
    waitpid(child, nullptr, 0);
    return Error(reason::kCredentialsFailed, "it did not end within ",
                 absl::FormatDuration(kSourceTimeout), ", or printed too much");
  }
  while (output.size() < kMaxReplyBytes && ReadSome(pipe[0], output)) continue;
  if (status == 0) return output;
  return Error(
      reason::kCredentialsFailed,
      WIFEXITED(status) ? absl::StrCat("it exited with ", WEXITSTATUS(status)) : "it was killed",
      "; run it by hand to see why");
}

}  // namespace

absl::StatusOr<Secret> FromCommand(const std::vector<std::string>& command, const GiveUp& give_up) {
  const absl::Time asked = absl::Now();
  const auto output = OutputOf(command, give_up);
  // Its arguments may hold a secret too.
  return Attribute(output.ok() ? ParseSecret(*output, asked) : output.status(),
                   "the command " + text::Quote(command[0]));
}

}  // namespace ishap::model
