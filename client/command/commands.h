#pragma once

#include "client/command/arguments.h"

namespace ishap::command {

absl::Status RunExplain(const Arguments& arguments);
absl::Status RunRender(const Arguments& arguments);
absl::Status RunVerify(const Arguments& given);
absl::Status RunCheck(const Arguments& arguments);
absl::Status RunModels(const Arguments& arguments);

}  // namespace ishap::command
