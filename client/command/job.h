#pragma once

#include "client/command/backend.h"
#include "client/command/inputs.h"

namespace ishap::command {

// The model, the data and the options that the flags name, ready to be explained row by row.
class Job {
 public:
  static absl::StatusOr<std::unique_ptr<Job>> Open(const Arguments& arguments);

  // The instances, or else the background.
  const v1::Table& source() const { return *source_; }
  // The rows of the source that --row names, or else all of them. They count from 0.
  absl::StatusOr<std::vector<int>> ChooseRows() const;

  // Explains these rows in one request. With `saved`, that explanation is made again.
  absl::Status Explain(std::span<const int> rows, const Client::EventHandler& on_event,
                       const v1::Explanation* saved = nullptr);

 private:
  explicit Job(const Arguments& arguments) : arguments_(arguments) {}
  absl::Status WithLineOfReasons(const absl::Status& status) const;

  const Arguments& arguments_;
  std::unique_ptr<Backend> backend_;
  v1::ExplainRequest request_;
  v1::Table instances_;
  const v1::Table* source_ = nullptr;
  config::KeyLines lines_of_reasons_;
};

}  // namespace ishap::command
