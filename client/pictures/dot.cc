#include <map>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/pictures/pictures.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

// Graphviz reads backslash escapes and HTML entities inside quotes.
std::string Quoted(const std::string& text) {
  return "\"" +
         absl::StrReplaceAll(Shorten(text, 120), {{"\\", "\\\\"}, {"\"", "\\\""}, {"&", "&amp;"}}) +
         "\"";
}

}  // namespace

std::string Dot(const v1::Explanation& explanation) {
  const Numbers numbers(explanation);
  std::string text = absl::StrFormat(
      "graph instance_%u {\n  label=%s;\n  labelloc=t;\n  fontname=\"sans-serif\";\n"
      "  node [shape=box, style=rounded, fontname=\"sans-serif\"];\n  edge "
      "[fontname=\"sans-serif\"];\n",
      static_cast<unsigned>(explanation.instance_index()), Quoted(Subject(explanation.output())));
  std::map<std::string, size_t> nodes;
  for (const v1::Part& part : explanation.parts()) {
    absl::StrAppendFormat(
        &text, "  subgraph cluster_%d {\n    label=%s;\n    style=%s;\n    color=gray50;\n",
        nodes.size(),
        Quoted(numbers.Signed(part.value()) + (IsDoubtful(part) ? " (doubtful)" : "")),
        IsDoubtful(part) ? "\"rounded,dashed\"" : "rounded");
    for (int member = 0; member < part.features_size(); ++member) {
      const size_t node = nodes.emplace(part.features(member), nodes.size()).first->second;
      absl::StrAppendFormat(&text, "    n%d [label=%s];\n", node, Quoted(Assignment(part, member)));
    }
    text += "  }\n";
  }
  double strongest = 0;
  for (const v1::Edge& edge : explanation.graph().edges())
    strongest = std::max(strongest, edge.strength());
  for (const v1::Edge& edge : explanation.graph().edges()) {
    if (!nodes.contains(edge.first()) || !nodes.contains(edge.second()) || edge.strength() <= 0)
      continue;
    absl::StrAppendFormat(
        &text, "  n%d -- n%d [penwidth=%.2f, %s, tooltip=%s];\n", nodes[edge.first()],
        nodes[edge.second()], 0.5 + 5.5 * edge.strength() / strongest,
        edge.effect() < 0 ? "color=\"#b4458c\", style=dashed" : "color=\"#008060\"",
        Quoted(numbers.Signed(edge.effect())));
  }
  return text + "}\n";
}

}  // namespace ishap::pictures
