#include "core/base/status.h"

namespace ishap {
namespace {

constexpr char kReasonKey[] = "ishap/reason";

}  // namespace

absl::Status MakeError(Reason reason, const std::string& message) {
  absl::Status status(reason.code, message);
  status.SetPayload(kReasonKey, absl::Cord(reason.name));
  return status;
}

std::string ReasonName(const absl::Status& status) {
  return std::string(status.GetPayload(kReasonKey).value_or(absl::Cord()));
}

bool HasReason(const absl::Status& status, Reason reason) {
  return ReasonName(status) == reason.name;
}

absl::Status WithMessage(const absl::Status& status, const std::string& message) {
  if (status.ok()) return status;
  absl::Status result(status.code(), message);
  status.ForEachPayload([&](auto key, const absl::Cord& value) { result.SetPayload(key, value); });
  return result;
}

absl::Status WithContext(const absl::Status& status, const std::string& context) {
  return WithMessage(status, absl::StrCat(context, ": ", status.message()));
}

}  // namespace ishap
