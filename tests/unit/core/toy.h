#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "core/base/random.h"
#include "core/explain.h"
#include "core/tuning.h"

// Small numeric problems for the core, and their answers by brute force.
namespace ishap::core::testing {

using Row = std::vector<double>;
using Function = std::function<double(const Row&)>;

// Counts what it is sent.
class ToyModel : public Model {
 public:
  explicit ToyModel(Function function) : function_(std::move(function)) {}
  absl::StatusOr<Predictions> Predict(const Batch& batch) override;

  int64_t rows = 0;
  int64_t repeats = 0;  // rows that it had seen before
  int round_trips = 0;

 private:
  Function function_;
  std::set<std::pair<uint64_t, uint64_t>> seen_;
};

struct Toy {
  Function f;
  std::vector<Row> background;
  Row instance;
  Options options;
  std::vector<double> weights;
  Control control;
  std::vector<CellKind> kinds;  // default: all real

  Schema schema() const;
  absl::StatusOr<Explanation> Run(Model& model) const;
  absl::StatusOr<Explanation> Run() const;
  // Fails the test if there is no explanation.
  Explanation Explained() const;

  // v(S) over the whole background.
  double Value(const FeatureSet& set) const;
  // By the definition, over all coalitions.
  std::vector<double> ShapleyValues(const Partition& parts) const;
  // By feature.
  std::vector<double> OwenValues(const Partition& parts) const;
};

// A model on a clock of its own, which fails at the deadline as a remote one does.
class SlowModel : public ToyModel {
 public:
  SlowModel(Toy& toy, absl::Duration allowed, absl::Duration per_row = absl::Microseconds(200));
  absl::StatusOr<Predictions> Predict(const Batch& batch) override;

  absl::Time now = absl::UnixEpoch();
  int stall_at = -1;
  bool timed_out = false;

 private:
  absl::Time deadline_;
  absl::Duration per_row_;
};

// Counts estimates that lie within 1.96 standard errors of the truth, and those far outside.
struct Coverage {
  int inside = 0;
  int gross = 0;
  int total = 0;

  void Add(double value, double error, double truth);
};

// Samples permutations under small budgets too, as the observational value function must.
const Tuning& WithoutSurrogate();

std::vector<Cell> CellsOf(const std::vector<Row>& rows);
double Normal(Random& random);
// Normal background rows and an instance, all independent.
Toy NormalToy(Function f, int features, int rows, uint64_t seed);
// A small random network, in which every pair interacts.
Function Network(int features, uint64_t seed);
// A sum of products and sines over a random partition, which it writes to `truth`.
Function SumOfParts(int features, uint64_t seed, Partition& truth);

Partition PartsIn(const Explanation& explanation);  // in its order
Partition Sorted(Partition parts);
std::map<FeatureSet, Part> ByFeatures(const Explanation& explanation);
void ExpectAddsUp(const Explanation& explanation);
// Calls `visit` with the labels of every partition of `size` features.
void ForEachPartition(int size, const std::function<void(const std::vector<int>&)>& visit);

}  // namespace ishap::core::testing
