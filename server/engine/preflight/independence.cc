#include "server/engine/preflight/independence.h"

#include <cmath>
#include <numbers>

#include "core/tuning.h"
#include "server/engine/warning.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

// Noise hardly ever reaches three times the largest that equal calls have shown.
constexpr double kNoiseMargin = 3;
// Half precision and quantised networks move answers by less than this share of their range. The
// method measures such a shift as output noise, and adds it to the errors.
constexpr double kShiftToRefuse = 0.02;

constexpr char kLikelyCauses[] =
    "Likely causes: it sorts or drops rows, scales them by the batch's own mean, or encodes "
    "categories by those in the batch (get_dummies); an LSTM lacks batch_first=True; or BatchNorm "
    "is in training mode";

double LargestShift(const Answers& answers) {
  double largest = 0;
  for (const double shift : answers.shifts()) largest = std::max(largest, std::abs(shift));
  return largest;
}

// The largest shift that both rounds show in the same place and direction, if it is beyond all
// differences between equal calls.
double ConfirmedShift(const Answers& first, const Answers& second) {
  double noise = std::max(first.noise(), second.noise());
  double confirmed = 0;
  for (size_t k = 0; k < first.shifts().size(); ++k) {
    const double a = first.shifts()[k];
    const double b = second.shifts()[k];
    // Each is a difference of two answers, and so is the noise.
    noise = std::max(noise, std::abs(a - b) / std::numbers::sqrt2);
    if (a * b > 0) confirmed = std::max(confirmed, std::min(std::abs(a), std::abs(b)));
  }
  return confirmed > kNoiseMargin * noise ? confirmed : 0;
}

}  // namespace

absl::StatusOr<std::optional<v1::Warning>> CheckIndependence(
    const Sample& sample, const model::Reading& reading, int64_t most_repeats,
    const std::function<absl::StatusOr<model::Reading>()>& repeat) {
  const Answers answers(sample, reading);
  const double shift = LargestShift(answers);
  const double beyond = shift - answers.rounding() - kNoiseMargin * answers.noise();
  if (beyond <= core::Tuning::kNoiseWorthTelling * answers.range()) return std::nullopt;
  const bool may_be_noise = most_repeats <= 0 && answers.noise() > 0;
  if (beyond <= kShiftToRefuse * answers.range() || may_be_noise) {
    return MakeWarning("BATCH_EFFECT",
                       absl::StrCat("the model's answer to a row moves by up to ", shift,
                                    " with the other rows of its batch, so values may be off by as "
                                    "much. Low precision can do that, and so can a step that is "
                                    "fitted to each batch"));
  }
  double confirmed = shift;
  for (int round = 0; round < std::min<int64_t>(kRepeatsToRefuse, most_repeats); ++round) {
    ISHAP_ASSIGN(const model::Reading again, repeat());
    if (again.predictions.width != answers.width()) return std::nullopt;
    confirmed = std::min(confirmed, ConfirmedShift(answers, Answers(sample, again)));
    if (confirmed <= kShiftToRefuse * answers.range()) return std::nullopt;
  }
  return Error(reason::kModelOutputInvalid,
               "the model's answer to a row depends on the other rows of its batch: it moved by ",
               confirmed, " when they or their order changed, and stayed when they did not. ",
               kLikelyCauses,
               ". Make it treat each row alone, or send one row a call (--max-batch-rows 1, or "
               "batch_size=1 in Python)");
}

absl::Status FailsInOtherCompany(const absl::Status& failure) {
  return WithMessage(
      failure, absl::StrCat("the model answered a batch, but not some of its rows without the "
                            "other rows. ",
                            kLikelyCauses, ". The failure: ", failure.message()));
}

}  // namespace ishap::engine
