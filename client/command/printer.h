#pragma once

#include <set>
#include <string>
#include <vector>

#include "client/command/arguments.h"

namespace ishap::command {

// Prints results in one format: line formats at once, documents at the end.
class Printer {
 public:
  // `total` is the number of results to come.
  Printer(const Arguments& arguments, size_t total);

  // Makes room in a CSV header for an explanation that comes later than the first.
  void Expect(const v1::Explanation& explanation) { csv_.Widen(explanation); }
  absl::Status Add(v1::ExplainResponse result);
  // Also after a failure, so that what was explained is not lost.
  absl::Status Finish();
  int failures() const { return failures_; }

 private:
  std::string format_;
  pictures::View view_;
  pictures::CsvColumns csv_;
  size_t total_;
  int explained_ = 0;
  int failures_ = 0;
  std::set<std::string> warned_;
  std::vector<v1::ExplainResponse> kept_;
};

}  // namespace ishap::command
