#include "core/options.h"

#include <cmath>

#include "core/base/status.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

template <typename Value>
absl::Status Require(bool holds, const char* name, Value value, const char* range) {
  if (holds) return absl::OkStatus();
  return Error(reason::kInvalidOption, name, " is ", value, ", but must be ", range);
}

}  // namespace

const Tuning& DefaultTuning() {
  static constexpr Tuning kDefault;
  return kDefault;
}

absl::Status Validate(const Options& options) {
  const double precision = options.precision.value_or(1);
  const double lambda = options.lambda.value_or(0);
  const int class_index = options.class_index.value_or(0);
  const int64_t max_rows = options.max_rows.value_or(1);
  absl::Status status;
  status.Update(
      Require(options.max_part_size >= 1, "max_part_size", options.max_part_size, "at least 1"));
  status.Update(Require(class_index >= 0, "class_index", class_index, "0 or more"));
  status.Update(Require(max_rows >= 1, "max_rows", max_rows, "at least 1"));
  status.Update(
      Require(precision > 0 && precision <= 1, "precision", precision, "above 0 and at most 1"));
  status.Update(
      Require(options.logit_clip == 0 || (options.logit_clip >= 1e-15 && options.logit_clip < 0.5),
              "logit_clip", options.logit_clip, "0, or from 1e-15 to below 0.5"));
  status.Update(Require(lambda >= 0 && lambda <= 1e6, "pair_penalty", lambda, "from 0 to 1e6"));
  status.Update(
      Require(options.alpha > 0 && options.alpha < 1, "alpha", options.alpha, "between 0 and 1"));
  status.Update(Require(options.test_sample_count >= 32, "test_sample_count",
                        options.test_sample_count, "at least 32"));
  status.Update(Require(options.value_sample_count >= 1, "value_sample_count",
                        options.value_sample_count, "at least 1"));
  if (status.ok() && max_rows > options.row_limit) {
    return Error(reason::kLimitExceeded, "max_rows is ", max_rows,
                 ", above this server's limit of ", options.row_limit,
                 " rows; lower it, or raise the server's --max-rows");
  }
  return status;
}

}  // namespace ishap::core
