#include "core/partition/component_search.h"

#include <cmath>
#include <map>
#include <numeric>

#include "core/base/status.h"
#include "core/partition/islands.h"
#include "core/partition/whole_game.h"

namespace ishap::core {
namespace {

// The places of the `count` pairs that could be strongest, the likeliest first.
std::vector<int> RankByReach(std::span<const PairEstimate> estimates, size_t count) {
  std::vector<int> order(estimates.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int k) {
    return static_cast<float>(estimates[k].strength + estimates[k].strength_error);
  });
  order.resize(std::min(count, order.size()));
  return order;
}

std::map<FeaturePair, int> CountJoinedPairs(std::span<const std::vector<int>> draws) {
  std::map<FeaturePair, int> joined;
  for (const auto& labels : draws) {
    for (const FeatureSet& part : PartsOf(labels)) {
      for (size_t b = 0; b < part.size(); ++b) {
        for (size_t a = 0; a < b; ++a) ++joined[{part[a], part[b]}];
      }
    }
  }
  return joined;
}

}  // namespace

ComponentSearch::ComponentSearch(const Evaluator& evaluator, FeatureSet features,
                                 std::vector<int> records, std::span<const FeatureProfile> profiles,
                                 PairTable& table)
    : evaluator_(evaluator),
      tuning_(evaluator.tuning().partition),
      table_(table),
      features_(std::move(features)),
      records_(std::move(records)),
      profiles_(profiles) {
  TrackLikelyPairs();
}

int ComponentSearch::Local(int feature) const {
  return static_cast<int>(std::ranges::lower_bound(features_, feature) - features_.begin());
}

int ComponentSearch::Track(int local_a, int local_b) {
  const int known = static_cast<int>(table_.records().size());
  const int record = table_.Track(std::minmax(features_[local_a], features_[local_b]));
  if (record == known) records_.push_back(record);
  return record;
}

// All pairs of a small component; in a large one, a few per feature among the largest features.
void ComponentSearch::TrackLikelyPairs() {
  std::vector<int> order(size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](int k) { return static_cast<float>(profiles_[features_[k]].size); });
  for (size_t b = 0; b < size(); ++b) {
    for (size_t a = 0; a < b; ++a) {
      if (std::ssize(features_) > tuning_.most_fully_tracked && (a + 1) * (b + 1) > 2 * size())
        break;
      Track(order[a], order[b]);
    }
  }
}

bool ComponentSearch::wants_total_effect() const {
  return std::ssize(features_) > tuning_.most_summed_effects;
}

void ComponentSearch::AskTotalEffect(Evaluator& evaluator, int64_t rows, Random& random) {
  const int count = static_cast<int>(std::min<int64_t>(rows / 3, evaluator.row_count()));
  if (count == 0) return;
  const Sample sample = evaluator.baseline().background.Take(count);
  const int64_t passes =
      std::min<int64_t>((rows - count) / 2 / count, std::max(2, tuning_.splits / count));
  for (int row = 0; row < count; ++row) {
    MixedRow mixed(evaluator, row);
    const Ticket none = mixed.Ask();
    const Ticket all = mixed.AskFlipped(features_);
    for (int pass = 0; pass < passes; ++pass) {
      std::array<FeatureSet, 2> halves;
      for (const int feature : features_) halves[random.Bits() & 1].push_back(feature);
      splits_.push_back({sample.weights[row], all, none, mixed.AskFlipped(halves[0]),
                         mixed.AskFlipped(halves[1])});
    }
  }
}

double ComponentSearch::WeightOf(double effect, double strength) const {
  return effect * effect + tuning_.strength_weight * strength * strength;
}

ComponentSearch::Estimated ComponentSearch::Estimate(bool unseen) const {
  double scale = 0;
  std::vector<double> mean_squares;
  for (const int feature : features_)
    scale += mean_squares.emplace_back(profiles_[feature].mean_square);
  scale *= std::min(1.0, tuning_.features_in_scale / static_cast<double>(size()));
  Estimated result{{.size = static_cast<int>(size()),
                    .max_part_size = evaluator_.options().max_part_size,
                    .fit_weight = tuning_.fit_weight,
                    .pair_cost = evaluator_.options().lambda.value_or(tuning_.pair_penalty) * scale,
                    .whole_share = std::ssize(features_) <=
                                           ShareOf(evaluator_.feature_count(), tuning_.whole_limit)
                                       ? tuning_.whole_discount
                                       : 1}};
  PairObjective& objective = result.objective;

  const std::vector<PairEstimate> estimates =
      EstimatePairs(table_, records_, profiles_, evaluator_.tuning().interactions);
  std::vector<double> weights;
  for (size_t k = 0; k < records_.size(); ++k) {
    const PairRecord& record = table_.records()[records_[k]];
    if (!unseen && !record.interacts()) continue;
    const PairEstimate& estimate = result.pairs.emplace_back(
        evaluator_.budget().all_known() ? PairEstimate{record.Mean(), 0, record.Strength(), 0}
                                        : estimates[k]);
    objective.pairs.push_back({Local(record.pair.first), Local(record.pair.second), estimate.effect,
                               WeightOf(estimate.effect, estimate.strength)});
    weights.push_back(objective.pairs.back().weight);
    objective.total_effect += estimate.effect;
  }
  std::ranges::sort(weights, std::greater());
  weights.resize(std::min(weights.size(), static_cast<size_t>(tuning_.pairs_in_density)));
  // A stated price scales both of its terms.
  objective.pair_cost +=
      tuning_.density_penalty * std::accumulate(weights.begin(), weights.end(), 0.0) *
      evaluator_.options().lambda.value_or(tuning_.pair_penalty) / tuning_.pair_penalty;
  const std::vector<bool> in_islands = PairsInIslands(
      objective, mean_squares,
      static_cast<int>(std::min<int64_t>(objective.max_part_size,
                                         ShareOf(evaluator_.feature_count(), tuning_.whole_limit))),
      tuning_.island_share);
  for (size_t k = 0; k < in_islands.size(); ++k)
    objective.pairs[k].weight += result.discounts.emplace_back(
        in_islands[k] ? (1 - tuning_.whole_discount) * objective.pair_cost : 0);
  if (splits_.empty()) return result;

  PairRecord total{.count = static_cast<int>(splits_.size())};
  // A random split separates each pair half of the time, hence the 2.
  for (const auto& [weight, all, none, some, others] : splits_)
    total.Add(2 * evaluator_.Contrast(all, none, some, others), weight);
  objective.total_effect = total.Mean();
  result.total_error = total.MeanError();
  return result;
}

std::vector<std::vector<int>> ComponentSearch::Redraw(int count, Random& random) const {
  const auto [estimated, errors, total_error, discounts] = Estimate(true);
  const std::vector<int> strongest =
      RankByReach(errors, tuning_.redrawn_pairs_per_feature * size());
  // So that negating the model changes no draw.
  const double sign = std::copysign(1.0, estimated.total_effect);
  PairObjective drawn = estimated;
  std::vector<std::vector<int>> draws(count);
  for (auto& labels : draws) {
    drawn.total_effect = estimated.total_effect + sign * total_error * random.Bell();
    drawn.pairs.clear();
    for (const int k : strongest) {
      const auto& [effect, effect_error, strength, strength_error] = errors[k];
      PairObjective::Pair& pair = drawn.pairs.emplace_back(estimated.pairs[k]);
      pair.effect += sign * effect_error * random.Bell();
      pair.weight = discounts[k] +
                    WeightOf(pair.effect, std::max(0.0, strength + strength_error * random.Bell()));
      if (splits_.empty()) drawn.total_effect += pair.effect - effect;
    }
    labels = drawn.SearchGreedy();
  }
  return draws;
}

std::vector<int> ComponentSearch::Strongest(size_t count) const {
  std::vector<int> order = RankByReach(
      EstimatePairs(table_, records_, profiles_, evaluator_.tuning().interactions), count);
  for (int& entry : order) entry = records_[entry];
  return order;
}

std::vector<int> ComponentSearch::CloseCalls(Random& random) {
  std::vector<int> close;
  for (const auto& [pair, joined] : CountJoinedPairs(Redraw(tuning_.close_call_draws, random))) {
    if (joined < 2) continue;
    const int record = Track(pair.first, pair.second);
    if (joined <= tuning_.close_call_draws - 2 ||
        table_.records()[record].count < tuning_.least_count_inside)
      close.push_back(record);
  }
  return close;
}

absl::Status ComponentSearch::Decide(Evaluator& evaluator, Random& random, Grouping& grouping) {
  const PairObjective objective = Estimate(false).objective;
  const bool known = evaluator_.budget().all_known();
  const auto draws = known ? SearchWholeGame(evaluator, features_, objective)
                           : Redraw(tuning_.confidence_draws, random);
  std::vector<int> labels = known ? draws[0] : objective.SearchGreedy();
  if (evaluator_.options().search == Search::kExact && !known) {
    ISHAP_ASSIGN(const auto best, SearchExact(objective.ToExactProblem(),
                                              [&] { return evaluator_.control().CheckAlive(); }));
    labels = Owners(best[0], objective.size);
  } else if (!known) {  // The redrawn searches are free restarts.
    double best = objective.Score(labels);
    for (const auto& other : draws) {
      if (const double score = objective.Score(other); score < best * (1 - PartitionTuning::kTie)) {
        best = score;
        labels = other;
      }
    }
  }

  for (FeatureSet part : PartsOf(labels)) {
    const auto agreeing = std::ranges::count_if(draws, [&](const std::vector<int>& other) {
      const int label = other[part[0]];
      return std::ranges::count(other, label) == std::ssize(part) &&
             std::ranges::all_of(part, [&](int member) { return other[member] == label; });
    });
    grouping.confidence.emplace_back(static_cast<double>(agreeing) /
                                     static_cast<double>(draws.size()));
    for (int& member : part) member = features_[member];
    grouping.parts.push_back(std::move(part));
  }
  ReportEdges(labels, grouping.edges);
  return absl::OkStatus();
}

// Those inside parts, and the strongest two per feature overall.
void ComponentSearch::ReportEdges(std::span<const int> labels, std::vector<Edge>& edges) const {
  size_t rank = 0;
  for (const int index : Strongest(records_.size())) {
    const PairRecord& record = table_.records()[index];
    if (!record.interacts()) continue;
    const auto [a, b] = record.pair;
    if (rank++ >= 2 * size() && labels[Local(a)] != labels[Local(b)]) continue;
    edges.push_back({a,
                     b,
                     record.Mean(),
                     record.Strength(),
                     record.MeanError(),
                     std::max(record.count, 1),
                     {}});
  }
}

}  // namespace ishap::core
