#pragma once

#include <string>

#include "examples/demo_model/booster.h"

namespace ishap::demo {

inline constexpr char kModelName[] = "demo";

// Serves the model over the Open Inference Protocol until the process ends, with raw tensors only:
// one FP32 matrix if all features are numbers, else one tensor per column. Once it listens, it
// prints its port on standard output.
absl::Status Serve(const Booster& booster, const std::string& address);

}  // namespace ishap::demo
