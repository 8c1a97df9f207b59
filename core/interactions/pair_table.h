#pragma once

#include <span>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/base/random.h"
#include "core/evaluation/mixed_row.h"
#include "core/interactions/components.h"

namespace ishap::core {

// A background row and the features that take the instance's values on it.
struct Context {
  int row = 0;
  Mask mask;
  double weight = 1;
};

// The four rows of one second difference D = f(both) - f(a only) - f(b only) + f(neither).
struct SecondDifference {
  RowHandle base;
  RowHandle a_flipped;
  RowHandle b_flipped;
  RowHandle both_flipped;
  bool inverted;  // exactly one of the two is on in `base`

  // Positive for synergy; 0 if noise explains it.
  double In(const Evaluator& evaluator) const {
    const double difference =
        evaluator.SecondDifferenceOf(both_flipped, base, a_flipped, b_flipped);
    return inverted ? -difference : difference;
  }
};

// Asks for the second differences of several pairs in one context. The pairs share the rows in
// which a single feature is flipped.
class Neighbourhood {
 public:
  Neighbourhood(Evaluator& evaluator, const Context& context);
  SecondDifference Ask(FeaturePair pair);

 private:
  RowHandle Flipped(int feature);

  MixedRow mixed_;
  std::optional<RowHandle> base_;
  std::vector<std::optional<RowHandle>> flipped_;
};

// What the second differences of one pair have shown.
struct PairRecord {
  FeaturePair pair;
  int count = 0;  // it was measured in the table's first `count` contexts
  double weight = 0;
  double sum = 0;
  double sum_absolute = 0;
  // The sums of w^2, w^2 D, w^2 |D| and w^2 D^2 over the weights w, for the errors.
  std::array<double, 4> squared{};
  double detection = 0;  // A nonzero D from a group test, times the weight of its background row.

  void Add(double difference, double its_weight);
  bool interacts() const { return sum_absolute > 0 || detection != 0; }
  double Mean() const;      // of D
  double Strength() const;  // the mean of |D|, in which opposite signs cannot cancel
  double MeanError() const;
  double StrengthError() const;
};

// The pairs that are being measured. All use the same sequence of contexts, so that competing pairs
// are compared on the same rows. That sequence covers the background rows and the mask sizes
// evenly.
class PairTable {
 public:
  // Every run of this many contexts holds each kind of mask.
  static constexpr int kPeriod = 4;

  explicit PairTable(Evaluator& evaluator);

  // The pair's index in records(); adds it if it is new.
  int Track(FeaturePair pair);
  void AddDetection(FeaturePair pair, double difference, int row);

  // Measures these records further, the least measured first, up to `count` contexts each and
  // `rows` new rows in all. Read the results after Collect.
  void Extend(std::span<const int> indices, int count, int64_t rows);
  // Settles the evaluator and records what Extend asked for.
  absl::Status Collect();

  const std::vector<PairRecord>& records() const { return records_; }
  Partition Components() const;

 private:
  struct Pending {
    int record;
    double weight;
    SecondDifference difference;
  };

  const Context& ContextAt(int index);
  void AddPass();

  Evaluator& evaluator_;
  Random random_;
  Sample sample_;
  std::vector<int> rows_;
  std::vector<Mask> last_masks_;
  std::vector<Context> contexts_;
  std::vector<PairRecord> records_;
  absl::flat_hash_map<FeaturePair, int> index_;
  std::vector<Pending> pending_;
};

}  // namespace ishap::core
