#pragma once

#include "core/evaluation/baseline.h"
#include "server/request/reasons.h"
#include "server/split/masker.h"

namespace ishap::engine {

struct Reasons {
  google::protobuf::RepeatedPtrField<v1::Reason> list;
  core::Explanation estimate;  // of all codes
};

// Ranks the reason codes of the instances that share a baseline. It makes a separate estimate with
// the codes as players, so the ranking does not depend on the groups that the explanation finds.
class ReasonFinder {
 public:
  // `codes` must outlive the result.
  static absl::StatusOr<ReasonFinder> Make(const request::Codes& codes,
                                           const core::Baseline& baseline,
                                           const split::Masker& masker, int padding);

  // Before a deadline it aims for half of the time, and leaves the rest to the explanation.
  absl::StatusOr<Reasons> Find(std::span<const core::Cell> instance, core::Model& model,
                               core::Control control) const;

  // Adds the reasons' rows to the explanation's usage, and marks the explanation if the reasons
  // stopped early.
  void AddEffort(const Reasons& reasons, core::Explanation& explanation) const;

 private:
  core::Baseline baseline_;
  std::vector<const v1::ReasonCode*> players_;
};

}  // namespace ishap::engine
