#include "server/model/remote_model.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/binding.h"
#include "server/model/protocol/bound_table.h"

namespace ishap::model {

absl::StatusOr<core::Predictions> RemoteModel::Predict(const core::Batch& batch,
                                                       const RowWriter& writer, bool whole) {
  core::Predictions result;
  const auto receive = [&](const Readings& readings, int offset, int first, int count) {
    const Reading& reply = readings[0];
    ISHAP_RETURN_IF_ERROR(reply.problem);
    ISHAP_RETURN_IF_ERROR(CheckConsistent(reply, offset, count));
    const size_t width = result.width = reply.predictions.width;
    if (batch.rows * width > kMaxReplyBytes) {
      return Error(reason::kLimitExceeded, "the model gives ", width,
                   " numbers per row, too many to hold for ", batch.rows, " rows; serve fewer");
    }
    result.values.resize(batch.rows * width);
    ++result.calls;
    std::copy_n(&reply.predictions.values[offset * width], count * width,
                &result.values[first * width]);
    return absl::OkStatus();
  };
  ISHAP_RETURN_IF_ERROR(session_.dispatcher.Send(contract_, batch, writer, receive, whole));
  return result;
}

absl::Status RemoteModel::Adopt(const Reading& reply) {
  return CheckConsistent(reply, 0, reply.rows());
}

absl::Status RemoteModel::CheckConsistent(const Reading& reply, int offset, int count) {
  const MutexLock lock(mutex_);
  if (!first_reply_) first_reply_ = reply.Rows(0, 0);
  const std::optional<Choice>& choice = contract_->plan.choice;
  if (choice && choice->labels == Choice::Labels::kBeside) {
    winning_score_.See(reply.Rows(offset, count));
    if (winning_score_.found() && !choice->is_stated) {
      return Error(reason::kModelOutputInvalid, WinningScore::Describe(*choice, reply.name),
                   ". To explain it all the same, name it with --output or --response-pointer");
    }
  }
  if (reply.version != first_reply_->version) {
    return Error(reason::kModelChanged, "the model changed from version ",
                 text::Quote(first_reply_->version), " to ", text::Quote(reply.version),
                 " during the explanation; send the request again, or name a version");
  }
  if (reply.class_names != first_reply_->class_names) {
    return Error(reason::kModelOutputInvalid, "the model's classes changed from ",
                 text::QuoteAll(first_reply_->class_names), " to ",
                 text::QuoteAll(reply.class_names), "; it must give all of them, in one order");
  }
  if (reply.predictions.width == first_reply_->predictions.width) return absl::OkStatus();
  return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(reply.name),
               " changed from ", first_reply_->predictions.width, " column(s) to ",
               reply.predictions.width, "; it must keep one shape");
}

Reading RemoteModel::first_reply() const {
  const MutexLock lock(mutex_);
  return first_reply_.value_or(Reading());
}

std::string RemoteModel::DoubtAboutScore() const {
  const MutexLock lock(mutex_);
  const std::optional<Choice>& choice = contract_->plan.choice;
  if (!winning_score_.found() || !choice || !first_reply_) return "";
  return WinningScore::Describe(*choice, first_reply_->name);
}

std::optional<CallPlan> RemoteModel::LabelPlan() const {
  if (session_.dispatcher.FixedRows(*contract_) > 0) return std::nullopt;
  std::optional<CallPlan> plan =
      ForLabels(contract_->plan, contract_->description, stated().binding());
  if (plan) plan->names_output = !contract_->may_disturb_others;
  return plan;
}

absl::StatusOr<std::vector<std::string>> RemoteModel::AskLabels(std::span<const RowToSend> rows) {
  const std::optional<CallPlan> plan = LabelPlan();
  std::vector<std::string> labels;
  if (!plan) return labels;
  const Protocol& protocol = *contract_->protocol;
  const auto reply = session_.caller.Call(EncodeRows(protocol, stated(), Flattened(*plan), rows),
                                          std::ssize(rows), Pace::kProbe, {});
  if (reply.ok()) labels = protocol.DecodeLabels(*plan, *reply);
  // An outage must not pass for a model without labels.
  if (!reply.ok() && !session_.caller.stopped() && Interpret(reply.status()).is_transient())
    return session_.caller.ToError(reply.status());
  if (labels.size() != rows.size()) labels.clear();
  return labels;
}

}  // namespace ishap::model
