#pragma once

#include <optional>
#include <vector>

#include "core/shapley/control_variate.h"

namespace ishap::core {

// The plan of a round. Nothing in it depends on what the round's permutations will show.
struct Design {
  Round round;
  std::vector<RowGame> games;  // of the round's rows
};

// Decides which background rows a round visits, and how many permutations each gets.
class Designer {
 public:
  // The arguments must outlive this.
  Designer(Evaluator& evaluator, const Partition& parts, int least_antithetic_size)
      : evaluator_(evaluator), parts_(parts), least_antithetic_size_(least_antithetic_size) {}

  int least_antithetic_size() const { return least_antithetic_size_; }
  // These give the smallest allowance with which Spend visits every background row, and the
  // smallest with which it enumerates every coalition on every row. They return nothing if that is
  // above `limit`.
  std::optional<int64_t> CostToCover(int64_t limit) const;
  std::optional<int64_t> CostToEnumerate(int64_t limit) const;

  // Gives each of the first `count` background rows one antithetic set.
  Design OneAntitheticSetEach(int count) const;

  // Plans a round of at most `allowance` model rows. It takes more only if a standard error could
  // not be estimated otherwise.
  //
  // Background rows differ more than the permutations on one row do, so every row first gets one
  // antithetic set. If that costs too much, rows are drawn by priority sampling (see Background)
  // until the next one does not fit. Such a threshold keeps the weights unbiased (Ting, "Adaptive
  // threshold sampling", 2022). If all rows fit twice, each permutation is paired with its reverse.
  // Some model rows are always kept for second sets, because only those show how much permutations
  // vary.
  Design Spend(int64_t allowance, const ControlVariate& control, Random& random) const;

 private:
  std::optional<int64_t> CostOnAllRows(int64_t permutations, int64_t limit) const;
  int64_t WithRepeats(int64_t cost) const;
  int64_t MostAntitheticSets() const;
  Design DrawRows(int64_t allowance, Random& random) const;
  void AddAntitheticSets(int64_t allowance, const ControlVariate& control, Design& design) const;

  Evaluator& evaluator_;
  const Partition& parts_;
  int least_antithetic_size_;
};

}  // namespace ishap::core
