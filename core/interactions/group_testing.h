#pragma once

#include <span>
#include <vector>

#include "core/interactions/pair_table.h"

namespace ishap::core {

// Finds the pairs that may interact in one context by group testing. For m suspect features, that
// takes about m log m rows.
//
// Each pool is a random quarter of the suspects. If flipping a whole pool does not change a
// feature's marginal contribution, that feature interacts with none in the pool. In a sparse graph,
// about twenty pools rule out nearly all pairs that are not edges. If there are few pairs to begin
// with, all are returned without a test.
class GroupTest {
 public:
  // Pairs whose features have the same entry in `owners` are skipped. Pools are used only if
  // `may_pool` is set, because they take a round trip of their own.
  GroupTest(Evaluator& evaluator, Context context, std::vector<int> suspects,
            std::span<const int> owners, bool may_pool);

  void AskPools(Random& random);

  // The most rows that it takes to test the pools, and then each candidate once.
  int64_t Cost() const;

  // Call this after the evaluator has settled. In a dense graph, it returns only the pairs that
  // look strongest.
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
  std::vector<std::vector<std::pair<RowHandle, RowHandle>>> steps_;
};

}  // namespace ishap::core
