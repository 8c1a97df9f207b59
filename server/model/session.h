#pragma once

#include <memory>

#include "server/model/protocol/binding.h"
#include "server/model/protocol/bound_table.h"
#include "server/model/remote_model.h"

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

  // The labels that a classifier gives these rows beside its probabilities; empty if it has none.
  bool has_labels() const { return !LabelOutput().empty(); }
  std::vector<std::string> AskLabels(std::span<const core::Cell* const> rows);

  // After Bind.
  RemoteModel& model() { return *model_; }
  const std::vector<ColumnInfo>& columns() const { return columns_; }
  int trial_rows() const { return trial_rows_; }
  // What a reader should know of the binding, and of an output with these numbers.
  std::vector<v1::Warning> Warnings(const core::Predictions& sample) const;

  const Protocol& protocol() const { return *protocol_; }
  const Description& description() const { return description_; }
  bool cancels_calls() const;
  Dictionary& texts() { return texts_; }
  Caller& caller() { return caller_; }
  const core::Control& control() const { return control_; }

 private:
  std::string LabelOutput() const;

  absl::Status TryPlans(const Columns& background, const Columns& instances,
                        const std::string& output);
  void Open(const CallPlan& plan);
  absl::StatusOr<core::Predictions> Try(const Columns& background);
  absl::StatusOr<core::Predictions> TryWithGaps(const Columns& table);
  absl::Status Translate(const absl::Status& failure) const;

  core::Control control_;
  Caller caller_;
  std::vector<const Protocol*> untried_ = ProtocolsOf(caller_.target());
  const Protocol* protocol_ = untried_[0];
  BatchLimits limits_;
  bool bare_ = false;  // it answers no question about the model
  Description description_;
  Dictionary texts_;
  std::vector<ColumnInfo> columns_;
  int trial_rows_ = 0;
  std::unique_ptr<RemoteModel> model_;
};

}  // namespace ishap::model
