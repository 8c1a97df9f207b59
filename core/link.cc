#include "core/link.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"

namespace ishap::core {

absl::StatusOr<double> ApplyLink(double output, const Options& options, const char* row) {
  if (!(std::abs(output) < 1e300)) {
    return Error(reason::kModelOutputInvalid, "the model answered ",
                 std::isnan(output) ? "NaN" : "infinity", " for ", row,
                 "; it must give a finite number for every mix of instance and background values. "
                 "If some columns are only valid together (one-hot), declare them as a group");
  }
  if (options.link == Link::kIdentity) return output;
  if (output >= 0 && output <= 1)
    output = std::clamp(output, options.logit_clip, 1 - options.logit_clip);
  if (output <= 0 || output >= 1) {
    return Error(reason::kLinkUndefined,
                 "the logit link needs a probability strictly between 0 and 1, but the model "
                 "answered ",
                 output, " for ", row,
                 output == 0 || output == 1
                     ? "; set logit_clip (--logit-clip 0.001) to keep probabilities that far from "
                       "0 and 1, or use the identity link"
                     : "; use the identity link, or another output");
  }
  return std::log(output / (1 - output));
}

}  // namespace ishap::core
