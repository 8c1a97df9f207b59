#pragma once

#include <memory>

#include "server/model/protocol/binding.h"
#include "server/model/protocol/bound_table.h"
#include "server/model/remote_model.h"
#include "server/model/trial_log.h"

namespace ishap::model {

// One request's dealings with one model: it finds the protocol, reads the metadata and settles how
// rows are sent. Destroying it stops all calls, and waits for any that may not be cancelled.
class Session {
 public:
  Session(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
          CallPolicy policy, core::Control control, Telemetry& telemetry);
  ~Session();
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // Asks the server about the model. Call it first.
  absl::Status Describe();

  // Describe, and for a server without metadata, whether it knows the method that predicts.
  absl::Status CheckHealth();
  // Settles the layout for these columns, by trying two background rows where it is open.
  // `instances` are the same columns of the instances, or empty.
  absl::Status Bind(const Columns& background, const Columns& instances, const std::string& output,
                    std::optional<int64_t> max_rows = std::nullopt);
  // From now on the model gives just this reading. It replaces `model()`.
  void Choose(const Choice& choice);

  // The labels that a classifier gives these rows beside its probabilities; empty if it has none.
  bool has_labels() const { return LabelPlan().has_value(); }
  std::vector<std::string> AskLabels(std::span<const RowToSend> rows);

  // After Bind.
  RemoteModel& model() { return *model_; }
  const RemoteModel& model() const { return *model_; }
  const std::vector<ColumnInfo>& columns() const { return columns_; }
  int trial_rows() const { return trial_rows_; }
  // Whether the model refused rows with names, and takes them without.
  bool dropped_names() const { return dropped_names_; }

  // Whether it stayed open if the server merges our calls with other callers'.
  bool may_share_batches() const { return batching_ == Batching::kUnknown; }

  const Protocol& protocol() const { return *protocol_; }
  const Description& description() const { return description_; }
  const v1::Model& stated() const { return caller_.target().model; }
  bool cancels_calls() const;
  Dictionary& texts() { return texts_; }
  Caller& caller() { return caller_; }
  const core::Control& control() const { return control_; }

 private:
  std::optional<CallPlan> LabelPlan() const;

  absl::Status TryPlans(const Columns& background, const Columns& instances,
                        const std::string& output, TrialLog& log);
  absl::Status TryPlan(const Columns& background, const Columns& instances);
  void Open(const CallPlan& plan);
  absl::StatusOr<Readings> Try(const Columns& table);
  absl::StatusOr<Readings> TryWithGaps(const Columns& table);
  absl::Status Translate(const absl::Status& failure) const;

  core::Control control_;
  Caller caller_;
  std::vector<const Protocol*> untried_ = ProtocolsOf(caller_.target());
  const Protocol* protocol_ = untried_[0];
  int64_t most_fixed_rows_ = BatchLimits().most_fixed_rows;
  bool bare_ = false;  // it answers no question about the model
  Description description_;
  Batching batching_ = Batching::kNone;
  Dictionary texts_;
  std::vector<ColumnInfo> columns_;
  int trial_rows_ = 0;
  bool dropped_names_ = false;
  std::unique_ptr<RemoteModel> model_;
};

}  // namespace ishap::model
