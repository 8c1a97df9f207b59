#pragma once

#include "core/control.h"
#include "server/engine/job.h"

// The core's results as ishap.v1 messages.
namespace ishap::engine {

v1::Progress ToProgress(core::Stage stage, int64_t rows, int64_t planned_rows);
v1::Graph ToGraph(const std::vector<core::Edge>& edges, const request::Features& features);
v1::Partition ToPartition(const core::Partition& parts, const request::Features& features);
v1::Failure ToFailure(int instance, const absl::Status& status);

// The instance's value of each of the job's features.
std::vector<std::string> DisplayValues(const Job& job, int instance);

// Fills in everything except the model's version, output and warnings. `values` has the instance's
// value of each feature.
v1::Explanation ToExplanation(const core::Explanation& explanation, const Job& job, int instance,
                              const request::Features& features,
                              std::span<const std::string> values);

}  // namespace ishap::engine
