#pragma once

#include "absl/status/statusor.h"
#include "core/options.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::request {

// Each option that the request sets replaces the default.
v1::Options Overlay(v1::Options defaults, const v1::Options& request);

// Checked options with their defaults. An error's message begins with the option's name.
absl::StatusOr<core::Options> ToCoreOptions(const v1::Options& options, int64_t row_limit);

// Fails if the options' value function cannot serve reasons or fixed columns.
absl::Status CheckValueFunction(const v1::Options& options, bool has_reasons, bool has_fixed);

}  // namespace ishap::request
