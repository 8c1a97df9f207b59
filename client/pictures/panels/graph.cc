#include <map>
#include <numbers>

#include "absl/strings/str_cat.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr size_t kMostEdges = 5;
// An edge is drawn if it has this share of the strongest one, and this of the largest part.
constexpr double kShareOfStrongest = 0.2;
constexpr double kShareOfLargestPart = 0.02;

std::vector<const v1::Edge*> EdgesThatMatter(const v1::Explanation& explanation) {
  std::vector<const v1::Edge*> edges;
  double least = 0;
  for (const v1::Part& part : explanation.parts())
    least = std::max(least, kShareOfLargestPart * std::abs(part.value()));
  for (const v1::Edge& edge : explanation.graph().edges()) {
    edges.push_back(&edge);
    least = std::max(least, kShareOfStrongest * edge.strength());
  }
  std::erase_if(edges, [&](const v1::Edge* edge) { return edge->strength() <= least; });
  std::ranges::stable_sort(edges, std::greater(), &v1::Edge::strength);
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

bool GoesBothWays(const v1::Edge& edge) { return 4 * std::abs(edge.effect()) < edge.strength(); }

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
  constexpr double kCentre = 215;
  constexpr double kRadius = 62;
  constexpr double kEntryHeight = 36;
  const double half = order.size() > 2 ? kRadius + 14 : 20;
  const double height = std::max(2 * half, kEntryHeight * static_cast<double>(edges.size()));
  std::map<std::string, std::pair<double, double>> places;
  for (int k = 0; k < std::ssize(order); ++k) {
    const double angle = std::numbers::pi * (2 * k + 1) / static_cast<double>(order.size());
    places[order[k]] = {kCentre - kRadius * std::sin(angle),
                        canvas.bottom() + height / 2 - kRadius * std::cos(angle)};
  }
  const Numbers numbers(explanation);
  for (double y = canvas.bottom() + (height - kEntryHeight * static_cast<double>(edges.size())) / 2;
       const v1::Edge* edge : edges) {
    const char* kind = GoesBothWays(*edge) ? "mixed" : edge->effect() > 0 ? "more" : "less";
    const double width = 1 + 5 * edge->strength() / edges[0]->strength();
    const auto [x1, y1] = places[edge->first()];
    const auto [x2, y2] = places[edge->second()];
    canvas.Line(kind, x1, y1, x2, y2, width);
    canvas.Line(kind, 450, y + 17, 485, y + 17, width);
    canvas.Text("", 496, y + 13, PairName(edge->first(), edge->second(), 345), 345);
    canvas.Text(
        "faint", 496, y + 28,
        GoesBothWays(*edge)
            ? "about " + numbers.Amount(edge->strength()) + " up or down, by what they replace"
            : absl::StrCat(edge->effect() > 0 ? "raise" : "lower", " the prediction by ",
                           numbers.Amount(edge->effect())));
    y += kEntryHeight;
  }
  for (const auto& [name, place] : places) {
    const auto [x, y] = place;
    canvas.Path("node", DotAt(x, y));
    const bool below = std::abs(x - kCentre) < 1;
    canvas.Text(below         ? "middle"
                : x < kCentre ? "end"
                              : "",
                below         ? x
                : x < kCentre ? x - 11
                              : x + 11,
                y + (below ? 21 : 4.5), name, 140);
  }
  canvas.Advance(height + 8);
}

}  // namespace ishap::pictures
