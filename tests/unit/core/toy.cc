#include "tests/unit/core/toy.h"

#include <bit>
#include <cmath>
#include <numbers>

#include "core/base/status.h"

namespace ishap::core::testing {
namespace {

// What a coalition's worth counts in a player's Shapley value.
double ShapleyWeight(uint32_t coalition, int player, int count) {
  const bool member = (coalition >> player & 1) != 0;
  const int before = std::popcount(coalition) - int{member};
  return (member ? 1 : -1) * std::tgamma(before + 1) * std::tgamma(count - before) /
         std::tgamma(count + 1);
}

}  // namespace

std::vector<Cell> CellsOf(const std::vector<Row>& rows) {
  std::vector<Cell> cells;
  for (const Row& row : rows) {
    for (const double value : row) cells.push_back(std::bit_cast<Cell>(value));
  }
  return cells;
}

SlowModel::SlowModel(Toy& toy, absl::Duration allowed, absl::Duration per_row)
    : ToyModel(toy.f), deadline_(now + allowed), per_row_(per_row) {
  toy.control.deadline = deadline_;
  toy.control.now = [this] { return now; };
}

absl::StatusOr<Predictions> SlowModel::Predict(const Batch& batch) {
  now += round_trips == stall_at ? absl::Hours(1) : absl::Milliseconds(10) + batch.rows * per_row_;
  if (now < deadline_) return ToyModel::Predict(batch);
  timed_out = true;
  return Error(reason::kDeadlineExceeded, "too late");
}

void Coverage::Add(double value, double error, double truth) {
  const double miss = std::abs(value - truth) - 1e-9;
  inside += static_cast<int>(miss <= 1.96 * error);
  gross += static_cast<int>(miss > 6 * error);
  ++total;
}

const Tuning& WithoutSurrogate() {
  static constexpr Tuning kTuning{.most_fitted_features = 0};
  return kTuning;
}

Schema Toy::schema() const {
  const int width = static_cast<int>(instance.size());
  return {kinds.empty() ? std::vector(width, CellKind::kReal) : kinds, Singletons(width)};
}

absl::StatusOr<Predictions> ToyModel::Predict(const Batch& batch) {
  Predictions answer;
  Row row(batch.cells.size() / batch.rows);
  for (size_t first = 0; first < batch.cells.size(); first += row.size()) {
    const auto cells = batch.cells.subspan(first, row.size());
    std::ranges::transform(cells, row.begin(),
                           [](Cell cell) { return std::bit_cast<double>(cell); });
    answer.values.push_back(function_(row));
    const RowKey key = KeyOf(cells);
    repeats += static_cast<int>(!seen_.emplace(key.low, key.high).second);
  }
  rows += batch.rows;
  ++round_trips;
  return answer;
}

absl::StatusOr<Explanation> Toy::Run(Model& model) const {
  const int width = static_cast<int>(instance.size());
  const RowMatrix rows(CellsOf(background), width);
  Observer observer;
  ISHAP_ASSIGN(const Baseline baseline,
               MakeBaseline(schema(), rows, weights, options, model, control, observer));
  return Explain(baseline, CellsOf({instance}), model, control, observer);
}

absl::StatusOr<Explanation> Toy::Run() const {
  ToyModel model(f);
  return Run(model);
}

Explanation Toy::Explained() const {
  const auto explanation = Run();
  if (!explanation.ok()) throw std::runtime_error(explanation.status().ToString());
  ExpectAddsUp(*explanation);
  return *explanation;
}

double Toy::Value(const FeatureSet& set) const {
  double sum = 0;
  double total = 0;
  for (size_t k = 0; k < background.size(); ++k) {
    Row row = background[k];
    for (const int feature : set) row[feature] = instance[feature];
    const double weight = weights.empty() ? 1 : weights[k];
    sum += weight * (f(row) - f(background[k]));
    total += weight;
  }
  return sum / total;
}

std::vector<double> Toy::ShapleyValues(const Partition& parts) const {
  const int count = static_cast<int>(parts.size());
  std::vector<double> values(count);
  for (uint32_t coalition = 1; coalition < 1U << count; ++coalition) {
    FeatureSet set;
    for (int k = 0; k < count; ++k) {
      if ((coalition >> k & 1) != 0) set.insert(set.end(), parts[k].begin(), parts[k].end());
    }
    const double value = Value(set);
    for (int k = 0; k < count; ++k) values[k] += ShapleyWeight(coalition, k, count) * value;
  }
  return values;
}

// A feature's Shapley value inside its part, where a subset is worth what it would be as a part.
std::vector<double> Toy::OwenValues(const Partition& parts) const {
  std::vector<double> values(instance.size());
  for (size_t k = 0; k < parts.size(); ++k) {
    const int count = static_cast<int>(parts[k].size());
    for (uint32_t subset = 1; subset < 1U << count; ++subset) {
      Partition reduced = parts;
      reduced[k].clear();
      for (int member = 0; member < count; ++member) {
        if ((subset >> member & 1) != 0) reduced[k].push_back(parts[k][member]);
      }
      const double worth = ShapleyValues(reduced)[k];
      for (int member = 0; member < count; ++member)
        values[parts[k][member]] += ShapleyWeight(subset, member, count) * worth;
    }
  }
  return values;
}

double Normal(Random& random) {
  const double radius = std::sqrt(-2 * std::log(random.Uniform()));
  return radius * std::cos(2 * std::numbers::pi * random.Uniform());
}

Toy NormalToy(Function f, int features, int rows, uint64_t seed) {
  Random random(seed + 1'000, Stream::kSample);
  Toy toy{std::move(f), std::vector(rows + 1, Row(features))};
  for (Row& row : toy.background) std::ranges::generate(row, [&] { return Normal(random); });
  toy.instance = toy.background.back();
  toy.background.pop_back();
  toy.options.seed = seed;
  return toy;
}

Function Network(int features, uint64_t seed) {
  const std::vector<Row> units = NormalToy({}, features + 1, 4, seed + 500).background;
  return [units](const Row& row) {
    double sum = 0;
    for (const Row& unit : units)
      sum += unit.back() *
             std::tanh(1.5 * std::inner_product(row.begin(), row.end(), unit.begin(), 1.0) /
                       std::sqrt(row.size()));
    return sum;
  };
}

Function SumOfParts(int features, uint64_t seed, Partition& truth) {
  Random random(seed + 2'000, Stream::kSample);
  truth.assign(1, {});
  for (const int feature : random.Permutation(features)) {
    if (truth.back().size() == 4 || (!truth.back().empty() && random.Below(2) == 0))
      truth.emplace_back();
    truth.back().push_back(feature);
  }
  truth = Sorted(truth);
  return [parts = truth](const Row& row) {
    double total = 0;
    for (size_t k = 0; k < parts.size(); ++k) {
      double sum = 0;
      double product = 1;
      for (const int feature : parts[k]) {
        sum += row[feature];
        product *= row[feature] + 1;
      }
      total += k % 2 == 0 ? product : std::sin(sum);
    }
    return total;
  };
}

Partition PartsIn(const Explanation& explanation) {
  Partition parts;
  for (const Part& part : explanation.parts) parts.push_back(part.features);
  return parts;
}

Partition Sorted(Partition parts) {
  for (FeatureSet& part : parts) std::ranges::sort(part);
  std::ranges::sort(parts);
  return parts;
}

std::map<FeatureSet, Part> ByFeatures(const Explanation& explanation) {
  std::map<FeatureSet, Part> parts;
  for (const Part& part : explanation.parts) parts[part.features] = part;
  return parts;
}

void ExpectAddsUp(const Explanation& explanation) {
  double sum = explanation.base_value;
  double size = std::abs(sum);
  FeatureSet all;
  for (const Part& part : explanation.parts) {
    sum += part.value;
    size += std::abs(part.value) + std::abs(part.individual_effect);
    all.insert(all.end(), part.features.begin(), part.features.end());
    EXPECT_TRUE(std::isfinite(part.std_error));
    ASSERT_EQ(part.contributions.size(), part.features.size());
    double shares = 0;
    for (const Contribution& own : part.contributions) {
      shares += own.value;
      size += std::abs(own.value);
    }
    EXPECT_NEAR(shares, part.value, 1e-12 * size);
    EXPECT_NEAR(part.value, part.individual_effect + part.interaction_effect + part.shared_effect,
                1e-12 * size);
  }
  EXPECT_NEAR(sum, explanation.prediction, 1e-12 * size);
  std::ranges::sort(all);
  for (int k = 0; k < std::ssize(all); ++k) ASSERT_EQ(all[k], k);
}

void ForEachPartition(int size, const std::function<void(const std::vector<int>&)>& visit) {
  // Restricted growth strings: no label exceeds the largest before it by more than 1.
  std::vector<int> labels(size);
  while (true) {
    visit(labels);
    int k = size - 1;
    for (; k > 0 && labels[k] > *std::max_element(labels.begin(), labels.begin() + k); --k)
      labels[k] = 0;
    if (k == 0) return;
    ++labels[k];
  }
}

}  // namespace ishap::core::testing
