#include "core/evaluation/output_scale.h"

#include <cmath>

#include "core/base/status.h"
#include "core/link.h"

namespace ishap::core {
namespace {

absl::StatusOr<int> ChooseColumn(std::span<const double> answer, const Options& options) {
  const int width = static_cast<int>(answer.size());
  if (!options.class_index) {
    return width <= 2 ? width - 1
                      : static_cast<int>(std::ranges::max_element(answer) - answer.begin());
  }
  if (*options.class_index >= width) {
    return Error(reason::kInvalidOption, "class_index is ", *options.class_index,
                 ", but the model's output has ", width, " column(s); choose from 0 to ",
                 width - 1);
  }
  return *options.class_index;
}

}  // namespace

absl::StatusOr<OutputScale> OutputScale::Fit(const Predictions& answer, int instance,
                                             const Predictions& background,
                                             const Options& options) {
  OutputScale scale;
  scale.options_ = &options;
  ISHAP_ASSIGN(
      scale.column_,
      ChooseColumn(std::span(answer.values)
                       .subspan(static_cast<size_t>(instance) * answer.width, answer.width),
                   options));
  ISHAP_ASSIGN(const double prediction, scale.ValueAt(answer, instance, "the instance"));
  double largest = std::abs(prediction);
  for (int row = 0; row < std::ssize(background.values) / background.width; ++row) {
    ISHAP_ASSIGN(const double value, scale.ValueAt(background, row, "a background row"));
    largest = std::max(largest, std::abs(value));
  }
  if (largest > 0) scale.unit_ = std::ldexp(1.0, std::ilogb(largest));
  return scale;
}

absl::StatusOr<double> OutputScale::ValueAt(const Predictions& answer, int row,
                                            const char* whose) const {
  const double output = answer.values[static_cast<size_t>(row) * answer.width + column_];
  ISHAP_ASSIGN(const double value, ApplyLink(output, *options_, whose));
  return value / unit_;
}

}  // namespace ishap::core
