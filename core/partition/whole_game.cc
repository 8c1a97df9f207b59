#include "core/partition/whole_game.h"

#include <bit>
#include <cmath>
#include <numeric>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {
namespace {

constexpr int64_t kRowsForVerifying =
    int64_t{EvaluationTuning::kVerifyRows} * ShapleyTuning::kMaxRounds;
// Counting the distinct mixes takes time too, so it is done only if they could be few enough.
constexpr int64_t kMostRepetition = 16;
// Two features with the interaction e leave e^2 / 8 apart, and the pair objective charges 2 e^2.
constexpr double kInfidelityOfAPair = 16;

// Visits all subsets of the features in Gray code, which flips one at a time.
template <typename Visit>
void ForEachMix(MixedRow& mixed, const FeatureSet& features, Visit visit) {
  for (uint32_t step = 0; step >> features.size() == 0; ++step) {
    if (step > 0) mixed.Flip(features[std::countr_zero(step)]);
    visit(step ^ (step >> 1));
  }
}

// Labels in which each is at most one above all before it are the partitions, each once.
bool NextPartition(std::vector<int>& labels) {
  for (auto last = labels.end() - 1; last != labels.begin(); *last-- = 0) {
    if (*last > *std::max_element(labels.begin(), last)) continue;
    ++*last;
    return true;
  }
  return false;
}

// The mean squared gap between the worth of a union of parts and the sum of their Shapley values.
double Infidelity(std::span<const double> worth, std::span<const uint32_t> parts) {
  const int count = static_cast<int>(parts.size());
  std::vector<double> share(count + 1, 1.0 / count);  // of a coalition, by its size
  for (int size = 1; size < count; ++size) share[size] = share[size - 1] * size / (count - size);
  std::vector<uint32_t> unions(size_t{1} << count);
  std::vector<double> values(count);
  for (uint32_t set = 1; set < unions.size(); ++set) {
    unions[set] = unions[set & (set - 1)] | parts[std::countr_zero(set)];
    const int size = std::popcount(set);
    for (int k = 0; k < count; ++k)
      values[k] += worth[unions[set]] * ((set >> k & 1) != 0 ? share[size - 1] : -share[size]);
  }
  std::vector<double> sums(unions.size());
  double squares = 0;
  for (uint32_t set = 1; set < unions.size(); ++set) {
    sums[set] = sums[set & (set - 1)] + values[std::countr_zero(set)];
    squares += std::pow(worth[unions[set]] - sums[set], 2);
  }
  return squares / static_cast<double>(unions.size());
}

}  // namespace

bool AskWholeGame(Evaluator& evaluator) {
  const int features = evaluator.feature_count();
  Budget& budget = evaluator.budget();
  const int64_t room = budget.Affordable(
      std::min(budget.Room(), evaluator.baseline().plan.planned - budget.spent()) -
          kRowsForVerifying,
      2);
  if (features > evaluator.tuning().partition.most_whole_game_features ||
      evaluator.baseline().conditioner != nullptr ||
      (int64_t{evaluator.row_count()} << features) > kMostRepetition * room)
    return false;
  FeatureSet all(features);
  std::iota(all.begin(), all.end(), 0);
  RowMap<bool> unknown;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    ForEachMix(mixed, all, [&](uint32_t /*set*/) {
      if (const RowKey key = mixed.Key(); !evaluator.Knows(key)) unknown.try_emplace(key, true);
    });
    if (std::ssize(unknown) > room) return false;
  }
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    ForEachMix(mixed, all, [&](uint32_t /*set*/) { mixed.Ask(); });
  }
  budget.SetAllKnown();
  return true;
}

std::vector<std::vector<int>> SearchWholeGame(Evaluator& evaluator, const FeatureSet& features,
                                              const PairObjective& objective) {
  std::vector<double> worth(size_t{1} << features.size());
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    ForEachMix(mixed, features, [&](uint32_t set) {
      worth[set] += evaluator.baseline().background.weight(row) *
                    (evaluator[mixed.Ask()] - evaluator.background_value(row));
    });
  }
  PairObjective rest = objective;
  rest.fit_weight = 0;
  for (PairObjective::Pair& pair : rest.pairs)
    pair.weight = std::max(0.0, pair.weight - pair.effect * pair.effect);

  std::vector<int> labels(features.size());
  std::vector<std::vector<int>> best;
  double least = INFINITY;
  do {
    std::vector<uint32_t> parts(std::ranges::max(labels) + 1);
    for (size_t k = 0; k < labels.size(); ++k) parts[labels[k]] |= 1U << k;
    if (std::ranges::any_of(
            parts, [&](uint32_t part) { return std::popcount(part) > objective.max_part_size; }))
      continue;
    double score = rest.Score(labels);
    if (score <= least * (1 + PartitionTuning::kTie))
      score += kInfidelityOfAPair * Infidelity(worth, parts);
    if (score < least * (1 - PartitionTuning::kTie)) {
      least = score;
      best.clear();
    }
    if (score <= least * (1 + PartitionTuning::kTie)) best.push_back(labels);
  } while (NextPartition(labels));
  return best;
}

}  // namespace ishap::core
