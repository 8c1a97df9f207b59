#pragma once

#include "server/model/contract.h"

namespace ishap::model {

// The formats that a model has refused in one negotiation.
class RefusedFormats {
 public:
  struct Trial {
    Contract contract;
    absl::Status failure;
  };

  void Add(Contract contract, const absl::Status& failure) {
    trials_.push_back({std::move(contract), failure});
  }
  bool empty() const { return trials_.empty(); }
  // The trials whose rows named their columns.
  std::vector<Trial*> WithNames();

  // False for a plan that could only succeed by hiding what the model has objected to.
  bool Allows(const CallPlan& plan);
  // What the model itself said. Complaints about a trial's form are left out if there is any other.
  absl::Status Failure() const;

 private:
  std::vector<Trial> trials_;
  bool withheld_bare_rows_ = false;
};

}  // namespace ishap::model
