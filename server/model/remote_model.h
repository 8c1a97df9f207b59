#pragma once

#include "server/model/reading/winning_score.h"
#include "server/model/session.h"

namespace ishap::model {

// A served model under its contract. It gives the chosen numbers of each row, and fails if the
// model's replies stop agreeing with each other. Safe to share between threads.
class RemoteModel {
 public:
  // The session must outlive the model.
  RemoteModel(Session& session, SharedContract contract)
      : session_(session), contract_(std::move(contract)) {}

  // If `whole` is set, the batch is split only where a limit demands it, which puts that limit to
  // the test.
  absl::StatusOr<core::Predictions> Predict(const core::Batch& batch, const RowWriter& writer,
                                            bool whole = false);
  // Treats the reading from a preflight call as the first reply, with which all later replies must
  // agree.
  absl::Status Adopt(const Reading& reply);

  // The labels that a classifier gives these rows beside its probabilities; empty if it has none.
  bool has_labels() const { return LabelPlan().has_value(); }
  absl::StatusOr<std::vector<std::string>> AskLabels(std::span<const RowToSend> rows);

  const Contract& contract() const { return *contract_; }
  const v1::Model& stated() const { return session_.caller.target().model; }
  int padding() const { return session_.dispatcher.padding(*contract_); }
  // The first reply, without its numbers.
  Reading first_reply() const;
  // Why the score that the user has chosen may not be one class's; empty if there is no such sign.
  std::string DoubtAboutScore() const;

 private:
  std::optional<CallPlan> LabelPlan() const;
  absl::Status CheckConsistent(const Reading& reply, int offset, int count);

  Session& session_;
  const SharedContract contract_;
  mutable Mutex mutex_;
  WinningScore winning_score_ ABSL_GUARDED_BY(mutex_);
  std::optional<Reading> first_reply_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
