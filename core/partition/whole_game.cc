#include "core/partition/whole_game.h"

#include <bit>
#include <cmath>
#include <numeric>

#include "core/evaluation/mixed_row.h"
#include "core/numerics/subsets.h"

namespace ishap::core {
namespace {

// Counting the distinct mixes takes time too, so it is done only if they could be few enough.
constexpr int64_t kMostRepetition = 16;
// Separating two features with the interaction e causes a squared error of e^2 / 8, whereas the
// pair objective charges 2 e^2.
constexpr double kInfidelityOfAPair = 16;

template <typename Visit>
void ForEachMix(MixedRow& mixed, const FeatureSet& features, Visit visit) {
  ForEachSubset(features.size(), [&](size_t k) { mixed.Flip(features[k]); }, visit);
}

// Each partition is listed once, as a restricted growth string: no label is more than one above all
// labels before it.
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
  std::vector<uint32_t> unions(size_t{1} << parts.size());
  std::vector<double> worths(unions.size());
  for (uint32_t set = 1; set < unions.size(); ++set) {
    unions[set] = unions[set & (set - 1)] | parts[std::countr_zero(set)];
    worths[set] = worth[unions[set]];
  }
  const std::vector<double> values = ShapleyValues(worths);
  std::vector<double> sums(unions.size());
  double squares = 0;
  for (uint32_t set = 1; set < unions.size(); ++set) {
    sums[set] = sums[set & (set - 1)] + values[std::countr_zero(set)];
    squares += std::pow(worths[set] - sums[set], 2);
  }
  return squares / static_cast<double>(unions.size());
}

}  // namespace

bool AskAllMixes(Evaluator& evaluator, int64_t room) {
  std::vector<FeatureSet> players;
  double mixes = 0;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    const MixedRow mixed(evaluator, row);
    FeatureSet& own = players.emplace_back();
    for (int feature = 0; feature < evaluator.feature_count(); ++feature) {
      if (mixed.Matters(feature)) own.push_back(feature);
    }
    // The background row and the instance are known.
    mixes += std::max(0.0, std::ldexp(1.0, static_cast<int>(own.size())) - 2);
    if (mixes > static_cast<double>(kMostRepetition * room)) return false;
  }
  RowMap<bool> unknown;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    ForEachMix(mixed, players[row], [&](uint32_t /*set*/) {
      if (const RowKey key = mixed.Key(); !evaluator.Knows(key)) unknown.try_emplace(key, true);
    });
    if (std::ssize(unknown) > room) return false;
  }
  Budget& budget = evaluator.budget();
  if (budget.Allot(std::ssize(unknown), 2) < std::ssize(unknown)) return false;
  for (int row = 0; row < evaluator.row_count(); ++row) {
    MixedRow mixed(evaluator, row);
    ForEachMix(mixed, players[row], [&](uint32_t /*set*/) { mixed.Ask(); });
  }
  budget.SetAllKnown();
  return true;
}

bool AskWholeGame(Evaluator& evaluator) {
  const Budget& budget = evaluator.budget();
  if (budget.all_known()) return true;
  const int features = evaluator.feature_count();
  const int64_t room = std::max<int64_t>(
      0, std::min(budget.Room(), evaluator.baseline().plan.planned - budget.spent()) -
             Tuning::kVerifyRows);
  return features <= kMaxWholeGameFeatures && evaluator.baseline().conditioner == nullptr &&
         (int64_t{evaluator.row_count()} << features) <= kMostRepetition * room &&
         AskAllMixes(evaluator, room);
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
  rest.total_effect = 0;
  for (PairObjective::Pair& pair : rest.pairs) {
    pair.weight = std::max(0.0, pair.weight - pair.effect * pair.effect);
    pair.effect = 0;
  }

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
    if (score <= least * (1 + Tuning::kTie)) score += kInfidelityOfAPair * Infidelity(worth, parts);
    if (score < least * (1 - Tuning::kTie)) {
      least = score;
      best.clear();
    }
    if (score <= least * (1 + Tuning::kTie)) best.push_back(labels);
  } while (NextPartition(labels));
  return best;
}

}  // namespace ishap::core
