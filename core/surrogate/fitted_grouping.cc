#include "core/surrogate/fitted_grouping.h"

#include <cmath>

#include "core/base/random.h"
#include "core/base/status.h"
#include "core/interactions/components.h"
#include "core/surrogate/fitted_pairs.h"

namespace ishap::core {
namespace {

class FittedSearch {
 public:
  FittedSearch(const Evaluator& evaluator, FittedPairs fitted)
      : evaluator_(evaluator), fitted_(std::move(fitted)) {}

  // Whether this fit scores `parts` far better than `earlier`.
  bool IsFarBetter(const Partition& parts, const Partition& earlier) const {
    std::vector<PairTerm> terms;
    for (const FittedPair& pair : fitted_.pairs) terms.push_back(pair.term);
    const PairObjective objective = MakeObjective(evaluator_, terms, fitted_.mean_squares);
    return objective.Score(Owners(parts, objective.size)) <=
           evaluator_.tuning().regrouping_share * objective.Score(Owners(earlier, objective.size));
  }

  absl::StatusOr<Grouping> Run() const {
    ISHAP_ASSIGN(const Partition parts,
                 PartsFor(fitted_.pairs, evaluator_.options().search == Search::kExact));
    Grouping grouping{.parts = parts};
    std::vector<double> agreeing(parts.size());
    Random random(evaluator_.options().seed, Stream::kCloseCalls);
    const int redraws = evaluator_.tuning().redraws;
    for (int k = 0; k < redraws; ++k) {
      ISHAP_ASSIGN(const Partition others, PartsFor(Redraw(random), false));
      for (size_t part = 0; part < parts.size(); ++part)
        agreeing[part] += std::ranges::binary_search(others, parts[part]) ? 1 : 0;
    }
    for (const double count : agreeing) grouping.confidence.emplace_back(count / redraws);
    grouping.edges = EdgesOf(parts);
    return grouping;
  }

 private:
  bool IsEdge(const FittedPair& pair) const {
    return pair.evidence > evaluator_.tuning().least_evidence;
  }

  // What another seed might have found. Its estimates differ from these by its own error and ours,
  // but only as far as the answers decided them: where they say nothing, both seeds keep the prior.
  std::vector<FittedPair> Redraw(Random& random) const {
    std::vector<FittedPair> pairs = fitted_.pairs;
    for (FittedPair& pair : pairs) {
      const double shift =
          evaluator_.tuning().redraw_margin * std::sqrt(2 * pair.known_share) * random.Bell();
      pair.term = Shifted(pair.term, shift, shift);
      pair.evidence += shift;
    }
    return pairs;
  }

  // The features that edges connect, where only edges within the same label count.
  Partition Connected(std::span<const FittedPair> pairs, std::span<const int> labels) const {
    std::vector<FeaturePair> edges;
    for (const FittedPair& pair : pairs) {
      if (IsEdge(pair) && labels[pair.term.a] == labels[pair.term.b])
        edges.emplace_back(pair.term.a, pair.term.b);
    }
    return ConnectedComponents(evaluator_.feature_count(), edges);
  }

  absl::StatusOr<Partition> PartsFor(std::span<const FittedPair> pairs, bool exactly) const {
    const int features = evaluator_.feature_count();
    std::vector<int> labels(features);
    // A pair that is no edge may still interact, so all features are searched together. Only an
    // exact search that cannot take them all goes by the graph's components.
    const Partition components =
        exactly && features > kMaxExactFeatures ? Connected(pairs, labels) : PartsOf(labels);
    if (exactly) ISHAP_RETURN_IF_ERROR(CheckExactSize(components));
    const std::vector<int> owners = Owners(components, features);
    for (const FeatureSet& component : components) {
      if (component.size() == 1) continue;
      const auto local = [&](int feature) {
        return static_cast<int>(std::ranges::lower_bound(component, feature) - component.begin());
      };
      std::vector<PairTerm> terms;
      for (const FittedPair& pair : pairs) {
        const int owner = owners[component[0]];
        if (owners[pair.term.a] != owner || owners[pair.term.b] != owner) continue;
        PairTerm& term = terms.emplace_back(pair.term);
        term.a = local(term.a);
        term.b = local(term.b);
      }
      std::vector<double> mean_squares;
      for (const int feature : component) mean_squares.push_back(fitted_.mean_squares[feature]);
      const PairObjective objective = MakeObjective(evaluator_, terms, mean_squares);
      ISHAP_ASSIGN(const std::vector<int> own, exactly
                                                   ? SearchExactly(objective, evaluator_.control())
                                                   : objective.SearchGreedy());
      for (size_t k = 0; k < component.size(); ++k) labels[component[k]] = own[k];
    }
    return Connected(pairs, labels);
  }

  // Those inside parts, and the strongest two for each feature.
  std::vector<Edge> EdgesOf(const Partition& parts) const {
    const int features = evaluator_.feature_count();
    const std::vector<int> owners = Owners(parts, features);
    std::vector<Edge> edges;
    for (const FittedPair& pair : fitted_.pairs) {
      const PairTerm& term = pair.term;
      if (IsEdge(pair) && (std::ssize(edges) < 2 * features || owners[term.a] == owners[term.b]))
        edges.push_back({term.a, term.b, term.effect, term.strength, term.effect_error});
    }
    return edges;
  }

  const Evaluator& evaluator_;
  FittedPairs fitted_;
};

}  // namespace

absl::StatusOr<Grouping> GroupByFit(const Evaluator& evaluator, const Fit& fit,
                                    const std::optional<Grouping>& earlier) {
  if (evaluator.options().search == Search::kNone)
    return Grouping{Singletons(evaluator.feature_count())};
  const FittedSearch search(evaluator, ReadPairs(evaluator, fit));
  ISHAP_ASSIGN(Grouping grouping, search.Run());
  if (earlier && grouping.parts != earlier->parts &&
      !search.IsFarBetter(grouping.parts, earlier->parts))
    return *earlier;
  for (Edge& edge : grouping.edges) edge.sample_count = static_cast<int>(fit.answers().size());
  return grouping;
}

}  // namespace ishap::core
