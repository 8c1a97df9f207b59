#pragma once

#include "core/base/status.h"

namespace ishap::reason {

// The causes of failure that only serving has.
inline constexpr Reason kInvalidModelReference{absl::StatusCode::kInvalidArgument,
                                               "INVALID_MODEL_REFERENCE"};
inline constexpr Reason kValueDoesNotFit{absl::StatusCode::kInvalidArgument, "VALUE_DOES_NOT_FIT"};
inline constexpr Reason kModelMismatch{absl::StatusCode::kInvalidArgument, "MODEL_MISMATCH"};
inline constexpr Reason kModelNotFound{absl::StatusCode::kNotFound, "MODEL_NOT_FOUND"};
inline constexpr Reason kModelUnavailable{absl::StatusCode::kUnavailable, "MODEL_UNAVAILABLE"};
inline constexpr Reason kModelRefused{absl::StatusCode::kFailedPrecondition, "MODEL_REFUSED"};
inline constexpr Reason kCredentialsFailed{absl::StatusCode::kFailedPrecondition,
                                           "CREDENTIALS_FAILED"};
inline constexpr Reason kSharedBatches{absl::StatusCode::kFailedPrecondition, "SHARED_BATCHES"};
inline constexpr Reason kEndpointNotAllowed{absl::StatusCode::kPermissionDenied,
                                            "ENDPOINT_NOT_ALLOWED"};
inline constexpr Reason kOverloaded{absl::StatusCode::kResourceExhausted, "OVERLOADED"};
inline constexpr Reason kDraining{absl::StatusCode::kUnavailable, "DRAINING"};
inline constexpr Reason kUnauthenticated{absl::StatusCode::kUnauthenticated, "UNAUTHENTICATED"};
inline constexpr Reason kInvalidConfiguration{absl::StatusCode::kFailedPrecondition,
                                              "INVALID_CONFIGURATION"};

}  // namespace ishap::reason
