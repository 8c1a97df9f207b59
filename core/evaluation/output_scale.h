#pragma once

#include <span>

#include "absl/status/statusor.h"
#include "core/model.h"
#include "core/options.h"

namespace ishap::core {

// Turns the model's answers into the one number per row that is explained: a column, after the
// link, divided by a power of two that keeps squares in range and changes no digit.
class OutputScale {
 public:
  // The column is the one asked for, the only one, the second of two, or else the largest in the
  // instance's answer, which is that row of `answer`.
  static absl::StatusOr<OutputScale> Fit(const Predictions& answer, int instance,
                                         const Predictions& background, const Options& options);

  // Fails where the result is no finite number; `whose` names the row in that error.
  absl::StatusOr<double> ValueAt(const Predictions& answer, int row, const char* whose) const;

  int column() const { return column_; }
  Link link() const { return options_->link; }
  double unit() const { return unit_; }

 private:
  int column_ = 0;
  const Options* options_ = nullptr;
  double unit_ = 1;
};

}  // namespace ishap::core
