#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

// Explanations as people read them. Names and values are users' text, and stay text in each format.
namespace ishap::pictures {

// The outcome of each instance: an event that holds an explanation or a failure.
using Results = std::span<const v1::ExplainResponse>;

struct View {
  // Smaller parts are summed in one line.
  int top = 12;
  // Whether a terminal table also splits each value into its three effects.
  bool effects = false;
  bool colour = false;
};

std::string TerminalTable(const v1::Explanation& as_given, const View& view);

// The columns that follow the usual ones, where some explanation has a use for them.
struct CsvColumns {
  bool has_fixed = false;
  int reasons = 0;

  void Widen(const v1::Explanation& explanation);
};

// One line per part, under a header. Each line repeats the instance's reasons.
std::string CsvHeader(const CsvColumns& columns);
std::string CsvLines(const v1::Explanation& explanation, const CsvColumns& columns);

std::string Dot(const v1::Explanation& explanation);

// One explanation, or the overview of several.
std::string Svg(Results results, const View& view);

// One self-contained page. With several instances it opens with the view across them.
std::string Html(Results results, const View& view);

// One line of JSON for each model, output and class, with its features and its recurring groups.
std::string Summary(Results results);

// One of two sets that are compared.
struct NamedResults {
  std::string name;
  Results results;
};

// overview/comparison.h makes a comparison, and these show it.
struct Comparison;
std::string TerminalTable(const Comparison& comparison, const View& view);
std::string Svg(const Comparison& comparison, const View& view);
std::string Html(const Comparison& comparison, const View& view);
std::string Summary(const Comparison& comparison);

// Reads what was saved from the command, the API or HTTP: explanations, events or whole responses,
// as JSON one after the other or in an array. Unknown fields are passed over.
absl::StatusOr<std::vector<v1::ExplainResponse>> ParseSaved(std::string bytes);

}  // namespace ishap::pictures
