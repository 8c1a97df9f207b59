#pragma once

#include <span>

#include "absl/status/statusor.h"
#include "core/model.h"
#include "core/options.h"

namespace ishap::core {

// Turns the model's answers into the one number per row that is explained. It takes one column,
// applies the link, and divides by a power of two. That division keeps squares in range without
// changing any digit.
class OutputScale {
 public:
  // Chooses the column that the options name. By default, it takes the second of two columns, and
  // otherwise the largest in the instance's answer, which is row `instance` of `answer`.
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
