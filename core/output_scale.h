#pragma once

#include <span>

#include "absl/status/statusor.h"
#include "core/model.h"
#include "core/options.h"

namespace ishap::core {

// The column that is explained: the one asked for, the only one, the second of two, or else the
// largest in the instance's `answer`.
absl::StatusOr<int> ChooseColumn(std::span<const double> answer, const Options& options);

// The output after the link. Fails where that is no finite number; `row` says whose it is.
absl::StatusOr<double> ApplyLink(double output, Link link, const char* row);

// The stated precision, or single precision where doubles evidently carry widened floats.
double EffectivePrecision(const Predictions& predictions);

}  // namespace ishap::core
