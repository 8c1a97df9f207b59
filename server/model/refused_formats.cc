#include "server/model/refused_formats.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/transport/http_status.h"
#include "server/tables/enum_words.h"

namespace ishap::model {
namespace {

std::string FormOf(const CallPlan& plan) {
  if (plan.http.format != v1::REQUEST_FORMAT_UNSPECIFIED)
    return "as " + tables::EnumWord(*v1::RequestFormat_descriptor(), plan.http.format);
  if (plan.text_list) return "as texts named " + text::Quote(plan.inputs[0].name);
  return plan.data_frame ? "as one tensor per column" : "as a matrix";
}

// How far the rows came: not to the model, to the model, or through it to a reply.
int ProgressOf(const absl::Status& failure) {
  if (HasReason(failure, reason::kModelNotFound)) return 0;
  if (HasReason(failure, reason::kModelOutputInvalid)) return 3;
  const int code = HttpCodeOf(failure);
  return code == 405 || code == 406 || code == 415 || code == 501 ? 1 : 2;
}

bool HasNames(const CallPlan& plan) {
  return plan.http.format != v1::REQUEST_FORMAT_UNSPECIFIED && !plan.http.drops_names();
}

}  // namespace

std::vector<RefusedFormats::Trial*> RefusedFormats::WithNames() {
  std::vector<Trial*> found;
  for (Trial& trial : trials_) {
    if (HasNames(trial.contract.plan)) found.push_back(&trial);
  }
  return found;
}

bool RefusedFormats::Allows(const CallPlan& plan) {
  const bool hides =
      plan.drops_names() && std::ranges::any_of(WithNames(), [](const Trial* trial) {
        // A reply that cannot be read shows that the names were taken.
        return ProgressOf(trial->failure) == 3 ||
               !trial->contract.protocol->MayDropNames(WordsOfServer(trial->failure));
      });
  withheld_bare_rows_ |= hides && ProgressOf(trials_.back().failure) < 3;
  return !hides;
}

absl::Status RefusedFormats::Failure() const {
  int furthest = 0;
  for (const Trial& trial : trials_)
    furthest = std::max(furthest, std::min(2, ProgressOf(trial.failure)));
  std::string message;
  const Trial* last = nullptr;
  for (const Trial& trial : trials_) {
    if (ProgressOf(trial.failure) < furthest) continue;
    const std::string form = FormOf(trial.contract.plan);
    if (last != nullptr && trial.failure == last->failure) {
      absl::StrAppend(&message, form == FormOf(last->contract.plan) ? "" : ". The same " + form);
      continue;
    }
    absl::StrAppend(&message, last == nullptr ? "" : ". And ",
                    trials_.size() > 1 ? form + ": " : "", trial.failure.message());
    last = &trial;
  }
  if (withheld_bare_rows_) {
    message +=
        ". Rows without names were not tried, since the model could not check them; if it takes "
        "such rows in this very order, say so with --request-format rows";
  }
  return WithMessage(last == nullptr ? absl::OkStatus() : last->failure, message);
}

}  // namespace ishap::model
