#pragma once

#include <string>

#include "absl/status/status.h"

// Results go to standard output; all else goes to standard error.
namespace ishap::command {

// Fails if the text could not be written, as on a full disk or a closed pipe.
absl::Status Print(const std::string& text);

// "ishap: KIND: MESSAGE"
void Tell(const std::string& kind, const std::string& message);

// On a terminal only. Print and Tell take the bar away.
void ShowProgress(double share, const std::string& label);
void ClearProgress();

bool WantsColour();

}  // namespace ishap::command
