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

absl::Status WithContext(const absl::Status& status, const std::string& context) {
  if (status.ok()) return status;
  absl::Status result(status.code(), absl::StrCat(context, ": ", status.message()));
  status.ForEachPayload([&](auto key, const absl::Cord& value) { result.SetPayload(key, value); });
  return result;
}

}  // namespace ishap
