#include <csignal>

#include "absl/synchronization/mutex.h"
#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/inputs.h"
#include "server/errors.h"
#include "server/library_versions.h"

namespace ishap::command {
namespace {

absl::Status Run(Arguments arguments) {
  if (!arguments.messages_file.empty()) {
    ISHAP_RETURN_IF_ERROR(
        ReadYamlFile(arguments.messages_file, *arguments.model.mutable_chat()).status());
    if (arguments.model.chat().messages().empty())
      return Error(reason::kInvalidModelReference, arguments.messages_file, " has no messages");
  }
  switch (arguments.command) {
    case Arguments::Command::kExplain:
      return RunExplain(arguments);
    case Arguments::Command::kCheck:
      return RunCheck(arguments);
    case Arguments::Command::kModels:
      return RunModels(arguments);
    case Arguments::Command::kVerify:
      return RunVerify(arguments);
    case Arguments::Command::kRender:
      break;
  }
  return RunRender(arguments);
}

}  // namespace
}  // namespace ishap::command

int main(int argc, char** argv) {
  using namespace ishap::command;
  // Debian's Abseil would abort on a false alarm from gRPC's locks.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // What the libraries would log reaches the user as an error anyway.
  if (std::getenv("GRPC_VERBOSITY") == nullptr)
    ishap::RedirectLibraryLogs([](bool /*is_error*/, const std::string& /*message*/) {});
  // A closed pipe should end the request in good order.
  std::signal(SIGPIPE, SIG_IGN);

  const auto parsed = ParseArguments(argc, argv);
  const auto* arguments = std::get_if<Arguments>(&parsed);
  if (arguments == nullptr) return *std::get_if<int>(&parsed);
  const absl::Status status = Run(*arguments);
  if (status.ok()) return 0;
  Tell("error", std::string(status.message()));
  return 1;
}
