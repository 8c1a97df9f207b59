#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_table.h"
#include "core/partition/pair_terms.h"

namespace ishap::core {

// The paired method's search in one component: which pairs to measure next, and how to split it.
//
// The objective's terms are estimates. Searching again with each term redrawn within its error, a
// parametric bootstrap, shows which pairs are close calls and how sure each part is.
class ComponentSearch {
 public:
  // `records` are the table's records with both features in this component. `mean_squares` has, for
  // each of its features, that of its gain alone.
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
  struct Split {  // the component with all, none, some and the others of its features on
    double weight;
    Ticket all, none, some, others;
  };

  // Its features are numbered within the component.
  struct Term : PairTerm {
    int record;
  };

  // Of so many pairs per feature that could be strongest, the likeliest first.
  std::vector<Term> Strongest(int per_feature) const;
  int Local(int feature) const;
  void TrackLikelyPairs();
  // Of all its interactions together; with a count of 0 if that was not asked for.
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
