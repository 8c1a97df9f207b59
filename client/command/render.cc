#include <filesystem>

#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/inputs.h"
#include "client/command/printer.h"
#include "client/pictures/overview/comparison.h"
#include "server/errors.h"

namespace ishap::command {
namespace {

// By default, the sets have their files' names, if those tell them apart.
std::array<std::string, 2> NamesOfSets(const Arguments& arguments) {
  std::array<std::string, 2> names{std::filesystem::path(arguments.saved_file).stem(),
                                   std::filesystem::path(arguments.compared_file).stem()};
  if (names[0] == names[1] || names[0] == "-" || names[1] == "-") names = {"first", "second"};
  for (const int set : {0, 1}) {
    if (!arguments.set_names[set].empty()) names[set] = arguments.set_names[set];
  }
  return names;
}

absl::Status RenderComparison(const Arguments& arguments, pictures::Results first) {
  ISHAP_ASSIGN(const std::vector<v1::ExplainResponse> second, ReadSaved(arguments.compared_file));
  const auto names = NamesOfSets(arguments);
  const std::array<pictures::NamedResults, 2> sets{{{names[0], first}, {names[1], second}}};
  for (const auto& [name, results] : sets) {
    const int64_t failed = std::ranges::count_if(results, &v1::ExplainResponse::has_failure);
    if (failed > 0) Tell("note", absl::StrCat(name, ": failed instances left out: ", failed));
  }
  ISHAP_ASSIGN(const pictures::Comparison comparison, pictures::Compare(sets));
  if (arguments.format == "html") return Print(pictures::Html(comparison, arguments.view));
  if (arguments.format == "svg") return Print(pictures::Svg(comparison, arguments.view));
  if (arguments.format == "summary") return Print(pictures::Summary(comparison));
  return Print(pictures::TerminalTable(comparison, arguments.view));
}

}  // namespace

absl::Status RunRender(const Arguments& arguments) {
  ISHAP_ASSIGN(std::vector<v1::ExplainResponse> results, ReadSaved(arguments.saved_file));
  if (!arguments.compared_file.empty()) return RenderComparison(arguments, results);
  Printer printer(arguments, results.size());
  for (const v1::ExplainResponse& result : results) printer.Expect(result.explanation());
  for (v1::ExplainResponse& result : results) ISHAP_RETURN_IF_ERROR(printer.Add(std::move(result)));
  return printer.Finish();
}

}  // namespace ishap::command
