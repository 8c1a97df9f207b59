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

  // Returns false for a plan that could succeed only by dropping the column names to which the
  // model objected.
  bool Allows(const CallPlan& plan);
  // The error to report, in the model's own words. Errors that are only about a trial's format are
  // left out if there is any other.
  absl::Status Failure() const;

 private:
  std::vector<Trial> trials_;
  bool withheld_bare_rows_ = false;
};

}  // namespace ishap::model
