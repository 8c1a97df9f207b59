#include "server/model/trial_log.h"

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

}  // namespace

bool IsWrongGuess(const absl::Status& status) {
  return HasReason(status, reason::kModelRefused) || HasReason(status, reason::kModelOutputInvalid);
}

void TrialLog::Add(const Protocol& protocol, const CallPlan& plan, const absl::Status& failure) {
  const bool had_names =
      plan.http.format != v1::REQUEST_FORMAT_UNSPECIFIED && !plan.http.drops_names();
  trials_.push_back({&protocol, FormOf(plan), had_names, failure});
}

bool TrialLog::Allows(const CallPlan& plan) {
  const bool hides =
      plan.http.drops_names() && plan.column_count > 1 &&
      std::ranges::any_of(trials_, [](const Trial& trial) {
        // A reply that cannot be read shows that the names were taken.
        return trial.had_names && (ProgressOf(trial.failure) == 3 ||
                                   !trial.protocol->MayDropNames(WordsOfServer(trial.failure)));
      });
  withheld_bare_rows_ |= hides && ProgressOf(trials_.back().failure) < 3;
  return !hides;
}

bool TrialLog::HasRefusedNames(const Protocol& protocol) const {
  return std::ranges::any_of(
      trials_, [&](const Trial& trial) { return trial.had_names && trial.protocol == &protocol; });
}

absl::Status TrialLog::Failure() const {
  int furthest = 0;
  for (const Trial& trial : trials_)
    furthest = std::max(furthest, std::min(2, ProgressOf(trial.failure)));
  std::string message;
  const Trial* last = nullptr;
  for (const Trial& trial : trials_) {
    if (ProgressOf(trial.failure) < furthest) continue;
    if (last != nullptr && trial.failure == last->failure) {
      absl::StrAppend(&message, trial.form == last->form ? "" : ". The same " + trial.form);
      continue;
    }
    absl::StrAppend(&message, last == nullptr ? "" : ". And ",
                    trials_.size() > 1 ? trial.form + ": " : "", trial.failure.message());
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
