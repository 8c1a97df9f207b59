#include <map>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostEdges = 5;
// An edge is drawn if it reaches both of these shares: the first of the strongest edge, and the
// second of the largest part.
constexpr double kShareOfStrongest = 0.2;
constexpr double kShareOfLargestPart = 0.02;

bool GoesBothWays(const v1::Edge& edge) { return 4 * std::abs(edge.effect()) < edge.strength(); }

// The number that is written beside it, which also orders the edges and sets their width.
double SizeOf(const v1::Edge* edge) {
  return GoesBothWays(*edge) ? edge->strength() : std::abs(edge->effect());
}

std::vector<const v1::Edge*> EdgesThatMatter(const v1::Explanation& explanation) {
  std::vector<const v1::Edge*> edges;
  double least = 0;
  for (const v1::Part& part : explanation.parts())
    least = std::max(least, kShareOfLargestPart * std::abs(part.value()));
  for (const v1::Edge& edge : explanation.graph().edges()) {
    edges.push_back(&edge);
    least = std::max(least, kShareOfStrongest * SizeOf(&edge));
  }
  std::erase_if(edges, [&](const v1::Edge* edge) { return SizeOf(edge) <= least; });
  std::ranges::stable_sort(edges, std::greater(), SizeOf);
  edges.resize(std::min(edges.size(), kMostEdges));
  return edges;
}

// Depth first, so that on a circle joined features are neighbours and few edges cross.
// NOLINTNEXTLINE(misc-no-recursion): there are only a few edges.
void VisitNode(const std::string& name, std::span<const v1::Edge* const> edges,
               std::vector<std::string>& order) {
  if (std::ranges::find(order, name) != order.end()) return;
  order.push_back(name);
  for (const v1::Edge* edge : edges) {
    if (edge->first() == name) VisitNode(edge->second(), edges, order);
    if (edge->second() == name) VisitNode(edge->first(), edges, order);
  }
}

}  // namespace

void DrawGraph(const v1::Explanation& explanation, Canvas& canvas) {
  const std::vector<const v1::Edge*> edges = EdgesThatMatter(explanation);
  if (edges.empty()) return;
  const int64_t hidden = explanation.graph().edges_size() - std::ssize(edges);
  canvas.Heading(
      "Which features interact",
      absl::StrCat("What each pair adds beyond its two features alone.",
                   hidden > 0 ? " Left out: " + Count(hidden, "weaker pair") + "." : ""));
  std::vector<std::string> order;
  for (const v1::Edge* edge : edges) VisitNode(edge->first(), edges, order);
  const bool stacks = canvas.is_narrow();
  const double centre = stacks ? canvas.width() / 2.0 : 215;
  const double radius = stacks ? 50 : 62;
  const int list_left = stacks ? canvas.left() : 450;
  constexpr double kEntryHeight = 36;
  const double half = order.size() > 2 ? radius + 14 : 20;
  const double list_height = kEntryHeight * static_cast<double>(edges.size());
  const double height = stacks ? 2 * half + 14 : std::max(2 * half, list_height);
  std::map<std::string, std::pair<double, double>> places;
  for (int k = 0; k < std::ssize(order); ++k) {
    const double angle = std::numbers::pi * (2 * k + 1) / static_cast<double>(order.size());
    places[order[k]] = {centre - radius * std::sin(angle),
                        canvas.bottom() + height / 2 - radius * std::cos(angle)};
  }
  const Numbers numbers(explanation);
  for (double y = canvas.bottom() + (stacks ? height + 12 : (height - list_height) / 2);
       const v1::Edge* edge : edges) {
    const char* kind = GoesBothWays(*edge) ? "mixed" : edge->effect() > 0 ? "more" : "less";
    const double width = 1 + 5 * SizeOf(edge) / SizeOf(edges[0]);
    const auto [x1, y1] = places[edge->first()];
    const auto [x2, y2] = places[edge->second()];
    canvas.Line(kind, x1, y1, x2, y2, width);
    canvas.Line(kind, list_left, y + 17, list_left + 35, y + 17, width);
    canvas.Text("", list_left + 46, y + 13,
                canvas.FitPair(edge->first(), edge->second(), canvas.right() - list_left - 46));
    canvas.Text("faint", list_left + 46, y + 28,
                GoesBothWays(*edge)
                    ? "about " + numbers.Amount(edge->strength()) + " up or down, by the row"
                    : absl::StrCat(edge->effect() > 0 ? "raise" : "lower", " the prediction by ",
                                   numbers.Amount(edge->effect())));
    y += kEntryHeight;
  }
  for (const auto& [name, place] : places) {
    const auto [x, y] = place;
    canvas.Path("node", DotAt(x, y));
    const bool below = std::abs(x - centre) < 1;
    canvas.Text(below        ? "middle"
                : x < centre ? "end"
                             : "",
                below        ? x
                : x < centre ? x - 11
                             : x + 11,
                y + (below ? 21 : 4.5), name,
                static_cast<int>(below ? centre : centre - radius - 13));
  }
  canvas.Advance(height + (stacks ? list_height + 12 : 0) + 8);
}

}  // namespace ishap::pictures
