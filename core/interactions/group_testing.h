#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_table.h"

namespace ishap::core {

// Names the pairs that may interact in one context, from about m log m rows for m suspects.
//
// Each pool is a random quarter of the suspects. If flipping a whole pool leaves a feature's gain
// as it was, the feature interacts with no one in that pool. After some twenty pools few pairs of
// a sparse graph are left but its edges. Where few pairs are in question, all are named untested.
class GroupTest {
 public:
  // Pairs with the same entry in `owners` are not of interest. Pools take a round trip of their
  // own.
  GroupTest(Evaluator& evaluator, Context context, std::vector<int> suspects,
            std::span<const int> owners, bool may_pool);

  void AskPools(Random& random);

  // Rows at most, for the pools and for testing each of Candidates once.
  int64_t Cost() const;

  // After the evaluator has settled. In a dense graph, the pairs that look strongest.
  std::vector<FeaturePair> Candidates() const;
  const Context& context() const { return context_; }

 private:
  Evaluator& evaluator_;
  Context context_;
  std::vector<int> suspects_;
  std::span<const int> owners_;
  int pool_count_;
  std::vector<uint32_t> membership_;  // per suspect, a bit for each pool that holds it
  // Per pool, and last for the context itself: the rows with each suspect on and off.
  std::vector<std::vector<std::pair<Ticket, Ticket>>> gains_;
};

}  // namespace ishap::core
