#pragma once

#include "server/model/reading/reading.h"
#include "tests/fuzz/require.h"

// Whatever a protocol reads has numbers for every row, or says why not.
inline void RequireWhole(const absl::StatusOr<ishap::model::Readings>& readings, int rows) {
  if (!readings.ok()) return;
  Require(!readings->empty());
  for (const ishap::model::Reading& reading : *readings) {
    const auto& [values, width, calls] = reading.predictions;
    Require(width > 0 && std::ssize(values) == (reading.problem.ok() ? int64_t{rows} * width : 0));
    Require(reading.labels.empty() || reading.labels.size() == values.size());
  }
}
