#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_estimates.h"
#include "core/partition/pair_objective.h"

namespace ishap::core {

// The paired method's search in one component: which pairs to measure next, and how to split it.
//
// The objective's terms are estimates. Searching again with each term redrawn within its error
// shows which pairs are close calls, and how sure each part is.
class ComponentSearch {
 public:
  // `records` are the table's records with both features in this component. The other arguments
  // must outlive the search.
  ComponentSearch(const Evaluator& evaluator, FeatureSet features, std::vector<int> records,
                  std::span<const FeatureProfile> profiles, PairTable& table);

  // Asks for about `rows` rows that measure the component's interactions all together, which in a
  // large component is far cheaper than summing over its pairs.
  void AskTotalEffect(Evaluator& evaluator, int64_t rows, Random& random);
  bool wants_total_effect() const;

  // The records of the `count` pairs that could matter most, the likeliest first.
  std::vector<int> Strongest(size_t count) const;
  // The records of the pairs that some redrawn searches join and others separate.
  std::vector<int> CloseCalls(Random& random);
  size_t size() const { return features_.size(); }

  // Appends the parts, their confidence and the edges worth reporting.
  absl::Status Decide(Evaluator& evaluator, Random& random, Grouping& grouping);

 private:
  struct Split {  // the component with all, none, some and the others of its features on
    double weight;
    Ticket all, none, some, others;
  };
  // The objective as estimated, with the standard errors of its terms.
  struct Estimated {
    PairObjective objective;
    std::vector<PairEstimate> pairs;  // in the objective's order
    double total_error = 0;
    std::vector<double> discounts;  // of the price, which the pairs' weights include
  };

  int Local(int feature) const;
  double WeightOf(double effect, double strength) const;
  int Track(int local_a, int local_b);
  void TrackLikelyPairs();
  // With `unseen`, it also holds the pairs that have not interacted so far.
  Estimated Estimate(bool unseen) const;
  std::vector<std::vector<int>> Redraw(int count, Random& random) const;
  void ReportEdges(std::span<const int> labels, std::vector<Edge>& edges) const;

  const Evaluator& evaluator_;
  const PartitionTuning& tuning_;
  PairTable& table_;
  FeatureSet features_;
  std::vector<int> records_;
  std::span<const FeatureProfile> profiles_;
  std::vector<Split> splits_;
};

}  // namespace ishap::core
