#pragma once

#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"

namespace ishap {

// The machine-readable cause of a failure. Callers match on the names that ReasonName gives.
struct Reason {
  absl::StatusCode code;
  const char* name;
};

// These are the failures of the method itself. The server adds its own in server/errors.h.
namespace reason {
inline constexpr Reason kInvalidTable{absl::StatusCode::kInvalidArgument, "INVALID_TABLE"};
inline constexpr Reason kInvalidOption{absl::StatusCode::kInvalidArgument, "INVALID_OPTION"};
inline constexpr Reason kBudgetTooSmall{absl::StatusCode::kInvalidArgument, "BUDGET_TOO_SMALL"};
inline constexpr Reason kLimitExceeded{absl::StatusCode::kInvalidArgument, "LIMIT_EXCEEDED"};
inline constexpr Reason kSearchTooLarge{absl::StatusCode::kFailedPrecondition, "SEARCH_TOO_LARGE"};
inline constexpr Reason kLinkUndefined{absl::StatusCode::kFailedPrecondition, "LINK_UNDEFINED"};
inline constexpr Reason kModelOutputInvalid{absl::StatusCode::kFailedPrecondition,
                                            "MODEL_OUTPUT_INVALID"};
inline constexpr Reason kModelChanged{absl::StatusCode::kAborted, "MODEL_CHANGED"};
inline constexpr Reason kDeadlineExceeded{absl::StatusCode::kDeadlineExceeded, "DEADLINE_EXCEEDED"};
inline constexpr Reason kCancelled{absl::StatusCode::kCancelled, "CANCELLED"};
inline constexpr Reason kInternal{absl::StatusCode::kInternal, "INTERNAL"};
}  // namespace reason

// A status with the code that fits `reason`, and the reason attached.
absl::Status MakeError(Reason reason, const std::string& message);

template <typename... Pieces>
absl::Status Error(Reason reason, const Pieces&... pieces) {
  return MakeError(reason, absl::StrCat(pieces...));
}

// "INVALID_TABLE" and the like; empty for a status that did not come from Error.
std::string ReasonName(const absl::Status& status);
bool HasReason(const absl::Status& status, Reason reason);

// Returns the same code and reason with another message.
absl::Status WithMessage(const absl::Status& status, const std::string& message);
// The same failure, with `context` in front of its message.
absl::Status WithContext(const absl::Status& status, const std::string& context);

}  // namespace ishap

#define ISHAP_RETURN_IF_ERROR(expression)                               \
  do {                                                                  \
    if (absl::Status ishap_status = (expression); !ishap_status.ok()) { \
      return ishap_status;                                              \
    }                                                                   \
  } while (false)

#define ISHAP_JOIN_EXPANDED(a, b) a##b
#define ISHAP_JOIN(a, b) ISHAP_JOIN_EXPANDED(a, b)
#define ISHAP_ASSIGN_FROM(holder, target, expression) \
  auto holder = (expression);                         \
  if (!holder.ok()) return holder.status();           \
  target = *std::move(holder)
#define ISHAP_ASSIGN(target, expression) \
  ISHAP_ASSIGN_FROM(ISHAP_JOIN(ishap_result_, __COUNTER__), target, expression)
