#include "client/command/job.h"

#include <numeric>

#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "server/errors.h"
#include "server/tables/columns.h"

namespace ishap::command {

absl::StatusOr<std::unique_ptr<Job>> Job::Open(const Arguments& arguments) {
  std::unique_ptr<Job> job(new Job(arguments));
  if (!arguments.reasons_file.empty()) {
    ISHAP_ASSIGN(job->lines_of_reasons_,
                 ReadYamlFile(arguments.reasons_file, *job->request_.mutable_reasons()));
  }
  ISHAP_ASSIGN(job->backend_, Backend::Open(arguments));
  ISHAP_ASSIGN(Inputs inputs, ReadInputs(arguments, *job->backend_));
  const bool has_splits = !inputs.splits.empty() || arguments.model.has_chat() ||
                          std::ranges::any_of(inputs.instances.columns(), &v1::Column::has_tensors);
  if (!arguments.model.endpoint().empty() && arguments.background_file.empty() && !has_splits)
    return Error(reason::kInvalidOption,
                 "give the rows to compare with: --background FILE; or, for text, --split words");

  v1::ExplainRequest& request = job->request_;
  SetTarget(arguments, request);
  *request.mutable_background() = std::move(inputs.background);
  request.mutable_background_weights()->Add(inputs.weights.begin(), inputs.weights.end());
  request.mutable_groups()->Add(arguments.groups.begin(), arguments.groups.end());
  request.mutable_fixed()->Add(arguments.fixed.begin(), arguments.fixed.end());
  *request.mutable_options() = arguments.options;
  request.mutable_splits()->Add(inputs.splits.begin(), inputs.splits.end());
  job->instances_ = std::move(inputs.instances);
  job->source_ = arguments.has_instances() ? &job->instances_
                 : !arguments.background_file.empty()
                     ? &request.background()
                     : job->backend_->BackgroundOf(arguments.model.name());
  if (job->source_ == nullptr)
    return Error(reason::kInvalidOption,
                 "the rows must come from --instances, --background, or a model of --config");
  ISHAP_RETURN_IF_ERROR(tables::ValidateTable(*job->source_, "instances"));
  return job;
}

// The service checks the table before it calls the model, and names the key that is at fault.
absl::Status Job::WithLineOfReasons(const absl::Status& status) const {
  absl::string_view message = status.message();
  if (!request_.has_reasons() || !absl::ConsumePrefix(&message, "reasons.")) return status;
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(message, absl::MaxSplits(": ", 1));
  return WithContext(
      config::FaultAt(lines_of_reasons_, parts.first, absl::InvalidArgumentError(parts.second)),
      arguments_.reasons_file);
}

absl::StatusOr<std::vector<int>> Job::ChooseRows() const {
  const int count = tables::RowCount(*source_);
  std::vector<int> rows(arguments_.rows.empty() ? count : 0);
  std::iota(rows.begin(), rows.end(), 0);
  for (const int row : arguments_.rows) {
    if (row < 1 || row > count)
      return Error(reason::kInvalidOption, "--row is ", row, ", but the rows run from 1 to ",
                   count);
    rows.push_back(row - 1);
  }
  return rows;
}

absl::Status Job::Explain(std::span<const int> rows, const Client::EventHandler& on_event,
                          const v1::Explanation* saved) {
  *request_.mutable_instances() = tables::SelectRows(*source_, rows);
  request_.clear_verify();
  if (saved != nullptr) *request_.mutable_verify() = *saved;
  return WithLineOfReasons(backend_->Explain(request_, on_event));
}

}  // namespace ishap::command
