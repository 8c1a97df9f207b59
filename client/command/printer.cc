#include "client/command/printer.h"

#include "absl/strings/str_cat.h"
#include "client/command/console.h"
#include "server/tables/message_json.h"

namespace ishap::command {

Printer::Printer(const Arguments& arguments, size_t total)
    : format_(arguments.format),
      view_{arguments.view.top, arguments.view.effects, WantsColour()},
      total_(total) {}

absl::Status Printer::Add(v1::ExplainResponse result) {
  const std::string which =
      total_ > 1 ? absl::StrCat("instance ", int64_t{result.instance_index()} + 1, ": ") : "";
  const v1::Explanation& explanation = result.explanation();
  for (const v1::Warning& warning : explanation.warnings()) {
    if (warned_.insert(warning.reason()).second) Tell("warning", which + warning.message());
  }
  if (result.has_failure()) {
    ++failures_;
    Tell("error", which + result.failure().message());
  }
  if (format_ == "html" || format_ == "svg" || format_ == "summary") {
    kept_.push_back(std::move(result));
    return absl::OkStatus();
  }
  if (result.has_failure())
    return format_ == "json" ? Print(tables::ToJson(result) + "\n") : absl::OkStatus();
  const bool first = explained_++ == 0;
  if (format_ == "json") return Print(tables::ToJson(explanation) + "\n");
  if (first) Expect(explanation);
  if (format_ == "csv")
    return Print((first ? pictures::CsvHeader(csv_) : "") + pictures::CsvLines(explanation, csv_));
  if (format_ == "dot") return Print(pictures::Dot(explanation));
  return Print((first ? "" : "\n") + pictures::TerminalTable(explanation, view_));
}

absl::Status Printer::Finish() {
  ClearProgress();
  if (kept_.empty()) return absl::OkStatus();
  if (format_ == "summary") return Print(pictures::Summary(kept_));
  return Print(format_ == "html" ? pictures::Html(kept_, view_) : pictures::Svg(kept_, view_));
}

}  // namespace ishap::command
