#pragma once

#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"
#include "server/engine/preflight/answers.h"

namespace ishap::engine {

// With one repeat, a rare spike of noise is mistaken for a dependence in up to one check of 500.
// Each further repeat makes that 60 times rarer.
inline constexpr int kRepeatsToRefuse = 3;

// Fails if a row's answer depends on the other rows in its batch, and warns if it depends on them
// only slightly. Noise changes the answers between identical calls too, whereas a dependence does
// not. Noise may be rare, so before failing this sends the calls again through `repeat`, at most
// `most_repeats` times.
absl::StatusOr<std::optional<v1::Warning>> CheckIndependence(
    const Sample& sample, const model::Reading& reading, int64_t most_repeats,
    const std::function<absl::StatusOr<model::Reading>()>& repeat);

// The error for a model that answered all rows in one batch, but failed on some of them in another
// batch.
absl::Status FailsInOtherCompany(const absl::Status& failure);

}  // namespace ishap::engine
