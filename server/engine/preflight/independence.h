#pragma once

#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"
#include "server/engine/preflight/answers.h"

namespace ishap::engine {

// Rare spikes of noise pass for a shift in up to one check of 500 with one repeat. Each further
// repeat divides that by 60.
inline constexpr int kRepeatsToRefuse = 3;

// Fails if a row's answer depends on the rows that it is sent with, and warns if it barely does.
// Noise differs between equal calls too, and a dependence does not. Before it refuses, it has the
// calls sent again with `repeat`, since noise may be rare. It does so at most `most_repeats` times.
absl::StatusOr<std::optional<v1::Warning>> CheckIndependence(
    const Sample& sample, const model::Reading& reading, int64_t most_repeats,
    const std::function<absl::StatusOr<model::Reading>()>& repeat);

// For a model that answered all rows together, but failed on some of them.
absl::Status FailsInOtherCompany(const absl::Status& failure);

}  // namespace ishap::engine
