#include "core/status.h"

namespace ishap {
namespace {

constexpr char kReasonKey[] = "ishap/reason";

struct Meaning {
  absl::StatusCode code;
  const char* name;
};

Meaning MeaningOf(Reason reason) {
  using enum absl::StatusCode;
  switch (reason) {
    // clang-format off
    case Reason::kInvalidTable:          return {kInvalidArgument, "INVALID_TABLE"};
    case Reason::kInvalidOption:         return {kInvalidArgument, "INVALID_OPTION"};
    case Reason::kInvalidModelReference: return {kInvalidArgument, "INVALID_MODEL_REFERENCE"};
    case Reason::kValueDoesNotFit:       return {kInvalidArgument, "VALUE_DOES_NOT_FIT"};
    case Reason::kBudgetTooSmall:        return {kInvalidArgument, "BUDGET_TOO_SMALL"};
    case Reason::kSearchTooLarge:        return {kFailedPrecondition, "SEARCH_TOO_LARGE"};
    case Reason::kLinkUndefined:         return {kFailedPrecondition, "LINK_UNDEFINED"};
    case Reason::kModelNotFound:         return {kNotFound, "MODEL_NOT_FOUND"};
    case Reason::kModelUnavailable:      return {kUnavailable, "MODEL_UNAVAILABLE"};
    case Reason::kModelRefused:          return {kFailedPrecondition, "MODEL_REFUSED"};
    case Reason::kModelMismatch:         return {kInvalidArgument, "MODEL_MISMATCH"};
    case Reason::kModelOutputInvalid:    return {kFailedPrecondition, "MODEL_OUTPUT_INVALID"};
    case Reason::kModelChanged:          return {kAborted, "MODEL_CHANGED"};
    case Reason::kEndpointNotAllowed:    return {kPermissionDenied, "ENDPOINT_NOT_ALLOWED"};
    case Reason::kLimitExceeded:         return {kInvalidArgument, "LIMIT_EXCEEDED"};
    case Reason::kOverloaded:            return {kResourceExhausted, "OVERLOADED"};
    case Reason::kDraining:              return {kUnavailable, "DRAINING"};
    case Reason::kUnauthenticated:       return {kUnauthenticated, "UNAUTHENTICATED"};
    case Reason::kInvalidConfiguration:  return {kFailedPrecondition, "INVALID_CONFIGURATION"};
    case Reason::kDeadlineExceeded:      return {kDeadlineExceeded, "DEADLINE_EXCEEDED"};
    case Reason::kCancelled:             return {kCancelled, "CANCELLED"};
    case Reason::kInternal:              break;
      // clang-format on
  }
  return {kInternal, "INTERNAL"};
}

}  // namespace

absl::Status MakeError(Reason reason, const std::string& message) {
  const Meaning meaning = MeaningOf(reason);
  absl::Status status(meaning.code, message);
  status.SetPayload(kReasonKey, absl::Cord(meaning.name));
  return status;
}

std::string ReasonName(const absl::Status& status) {
  return std::string(status.GetPayload(kReasonKey).value_or(absl::Cord()));
}

bool HasReason(const absl::Status& status, Reason reason) {
  return ReasonName(status) == MeaningOf(reason).name;
}

absl::Status WithContext(const absl::Status& status, const std::string& context) {
  if (status.ok()) return status;
  absl::Status result(status.code(), absl::StrCat(context, ": ", status.message()));
  status.ForEachPayload([&](auto key, const absl::Cord& value) { result.SetPayload(key, value); });
  return result;
}

}  // namespace ishap
