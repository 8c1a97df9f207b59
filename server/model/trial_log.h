#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// A failure that another layout or protocol might not meet.
bool IsWrongGuess(const absl::Status& status);

// The ways of sending rows that one model has refused.
class TrialLog {
 public:
  void Add(const Protocol& protocol, const CallPlan& plan, const absl::Status& failure);

  // False for a plan that could only succeed by hiding what the model has objected to.
  bool Allows(const CallPlan& plan);
  bool HasRefusedNames(const Protocol& protocol) const;

  bool empty() const { return trials_.empty(); }
  // What the model itself said. Complaints about a trial's form are left out if there is any other.
  absl::Status Failure() const;

 private:
  struct Trial {
    const Protocol* protocol;
    std::string form;
    bool had_names;
    absl::Status failure;
  };

  std::vector<Trial> trials_;
  bool withheld_bare_rows_ = false;
};

}  // namespace ishap::model
