#pragma once

#include <CLI/CLI.hpp>

#include "client/command/arguments.h"

namespace ishap::command {

// The flags that take text and tensors apart.
void AddSplitFlags(CLI::App& app, Arguments& to);

}  // namespace ishap::command
