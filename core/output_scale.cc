#include "core/output_scale.h"

#include <cmath>

#include "core/status.h"

namespace ishap::core {

absl::StatusOr<int> ChooseColumn(std::span<const double> answer, const Options& options) {
  const int width = static_cast<int>(answer.size());
  if (!options.class_index) {
    return width <= 2 ? width - 1
                      : static_cast<int>(std::ranges::max_element(answer) - answer.begin());
  }
  if (*options.class_index >= width) {
    return Error(Reason::kInvalidOption, "class_index is ", *options.class_index,
                 ", but the model's output has ", width, " column(s); choose from 0 to ",
                 width - 1);
  }
  return *options.class_index;
}

absl::StatusOr<double> ApplyLink(double output, Link link, const char* row) {
  if (!(std::abs(output) < 1e300)) {
    return Error(Reason::kModelOutputInvalid, "the model answered ",
                 std::isnan(output) ? "NaN" : "infinity", " for ", row,
                 "; it must give a finite number for every mix of instance and background values. "
                 "If some columns are only valid together (one-hot), declare them as a group");
  }
  if (link == Link::kIdentity) return output;
  if (output <= 0 || output >= 1) {
    return Error(Reason::kLinkUndefined,
                 "the logit link needs a probability strictly between 0 and 1, but the model "
                 "answered ",
                 output, " for ", row, "; use the identity link, or another output");
  }
  return std::log(output / (1 - output));
}

double EffectivePrecision(const Predictions& predictions) {
  // Round numbers fit a float too, so ask for fractions that use all of a float's digits.
  int full_length = 0;
  for (const double value : predictions.values) {
    if (!(std::abs(value) < 1e38) || static_cast<float>(value) != value) {
      return predictions.precision;
    }
    const bool uses_last_digits = (std::bit_cast<uint32_t>(static_cast<float>(value)) & 7) != 0;
    full_length += static_cast<int>(uses_last_digits && value * 16 != std::floor(value * 16));
  }
  return full_length >= 3 ? std::max(predictions.precision, kSinglePrecision)
                          : predictions.precision;
}

}  // namespace ishap::core
