#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_table.h"
#include "core/partition/pair_terms.h"

namespace ishap::core {

// The paired method's search in one connected component of the interaction graph. It decides which
// pairs to measure next, and how to split the component into parts.
//
// The objective's terms are estimates, so the search is repeated with each term redrawn within its
// error (a parametric bootstrap). That shows which pairs are close calls, and gives each part's
// confidence.
class ComponentSearch {
 public:
  // `records` are the indices of the table's pairs that lie in this component. `mean_squares` has
  // each feature's mean squared effect alone.
  ComponentSearch(Evaluator& evaluator, FeatureSet features, std::vector<double> mean_squares,
                  std::vector<int> records, PairTable& table);

  // Asks for about `rows` rows that measure the component's interactions all together, which in a
  // large component is far cheaper than summing over its pairs.
  void AskTotalEffect(int64_t rows, Random& random);
  bool wants_total_effect() const;

  // The records of the few pairs per feature that could matter most.
  std::vector<int> StrongPairs() const;
  // The records of the pairs that some redrawn searches join and others separate.
  std::vector<int> CloseCalls(Random& random) const;
  int size() const { return static_cast<int>(features_.size()); }

  // Appends the parts, their confidence and the edges worth reporting.
  absl::Status Decide(Random& random, Grouping& grouping) const;

 private:
  struct Split {  // The rows with all, none, some and the other features of the component on.
    double weight;
    RowHandle all, none, some, others;
  };

  // Its features are numbered within the component.
  struct Term : PairTerm {
    int record;
  };

  // For each feature, the `per_feature` pairs that could be strongest, the likeliest first.
  std::vector<Term> Strongest(int per_feature) const;
  int Local(int feature) const;
  void TrackLikelyPairs();
  // The effect of all of the component's interactions together. Its count is 0 if AskTotalEffect
  // was not called.
  PairRecord TotalEffect() const;
  // The objective for these terms, with each moved by `shift()` of its standard errors.
  template <typename Shift>
  PairObjective Objective(std::span<const Term> terms, const PairRecord& total, Shift shift) const;
  std::vector<std::vector<int>> Redraw(double errors, Random& random) const;
  void ReportEdges(std::span<const int> labels, std::vector<Edge>& edges) const;

  Evaluator& evaluator_;
  const Tuning& tuning_;
  PairTable& table_;
  FeatureSet features_;
  std::vector<double> mean_squares_;
  std::vector<int> records_;
  std::vector<Split> splits_;
};

}  // namespace ishap::core
