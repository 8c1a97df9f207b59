#include "client/command/console.h"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <system_error>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "core/base/text/display.h"

namespace ishap::command {
namespace {

bool bar_shown = false;

bool IsCapableTerminal(int descriptor) {
  const char* terminal = std::getenv("TERM");
  return isatty(descriptor) == 1 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

}  // namespace

absl::Status Print(const std::string& text) {
  ClearProgress();
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0)
    return absl::OkStatus();
  return absl::DataLossError("cannot write the output: " + std::generic_category().message(errno));
}

void Tell(const std::string& kind, const std::string& message) {
  ClearProgress();
  absl::FPrintF(stderr, "ishap: %s: %s\n", kind, text::Printable(message, 4'000));
}

void ShowProgress(double share, const std::string& label) {
  constexpr int kWidth = 30;
  static const bool wanted = IsCapableTerminal(STDERR_FILENO);
  static absl::Time last = absl::InfinitePast();
  if (!wanted || absl::Now() - last < absl::Milliseconds(50)) return;
  last = absl::Now();
  share = std::clamp(share, 0.0, 1.0);
  std::string bar;
  for (int k = 0; k < kWidth; ++k) bar += k < share * kWidth ? "\u2588" : "\u2591";
  absl::FPrintF(stderr, "\r%s %3.0f%% %s\x1b[K", bar, 100 * share, label);
  bar_shown = true;
}

void ClearProgress() {
  if (std::exchange(bar_shown, false)) std::fputs("\r\x1b[K", stderr);
}

bool WantsColour() {
  return IsCapableTerminal(STDOUT_FILENO) && std::getenv("NO_COLOR") == nullptr;
}

}  // namespace ishap::command
