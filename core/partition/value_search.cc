#include "core/partition/value_search.h"

#include <bit>
#include <cmath>
#include <map>
#include <set>

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"
#include "core/partition/exact_search.h"

namespace ishap::core {
namespace {

class ValueSearch {
 public:
  ValueSearch(Evaluator& evaluator, int64_t limit)
      : evaluator_(evaluator), options_(evaluator.options()), limit_(limit) {
    const int wanted = options_.method == Method::kPaper ? options_.value_sample_count
                                                         : evaluator_.tuning().most_effect_rows;
    sample_ = evaluator.baseline().background.Take(std::min(wanted, evaluator.row_count()));
  }

  absl::StatusOr<ValueSearchOutcome> Greedy(std::span<const FeaturePair> edges) {
    ValueSearchOutcome outcome{Singletons(evaluator_.feature_count()), true};
    if (!Fits(outcome.parts.size())) return outcome;
    ISHAP_RETURN_IF_ERROR(MeasureSingletons());
    Partition& parts = outcome.parts;
    while (true) {
      const std::vector<FeaturePair> merges = Merges(parts, edges);
      Partition unions(merges.size());
      for (size_t k = 0; k < merges.size(); ++k) {
        std::ranges::merge(parts[merges[k].first], parts[merges[k].second],
                           std::back_inserter(unions[k]));
      }
      Partition unknown;
      std::ranges::copy_if(unions, std::back_inserter(unknown),
                           [&](const auto& s) { return !values_.contains(s); });
      if (!Fits(unknown.size())) return outcome;
      ISHAP_RETURN_IF_ERROR(Measure(unknown));

      double best_gain = 0;
      double best_residual = 0;
      size_t best = merges.size();
      for (size_t k = 0; k < merges.size(); ++k) {
        const FeatureSet& a = parts[merges[k].first];
        const FeatureSet& b = parts[merges[k].second];
        const double residual = residual_ - (values_[unions[k]] - values_[a] - values_[b]);
        const double gain = residual_ * residual_ - residual * residual -
                            pair_cost_ * static_cast<double>(a.size() * b.size());
        if (gain <= best_gain * (1 + Tuning::kTie)) continue;
        std::tie(best_gain, best_residual, best) = std::tuple(gain, residual, k);
      }
      if (best == merges.size()) break;
      residual_ = best_residual;
      parts[merges[best].first] = unions[best];
      parts.erase(parts.begin() + merges[best].second);
    }
    outcome.stopped_early = false;
    return outcome;
  }

  absl::StatusOr<ValueSearchOutcome> Exact(const Partition& components) {
    ISHAP_RETURN_IF_ERROR(CheckExactSize(components));
    Partition candidates;
    for (const FeatureSet& component : components) {
      ForEachPart(component,
                  [&](uint32_t, FeatureSet part) { candidates.push_back(std::move(part)); });
    }
    const int64_t needed = std::ssize(candidates) * sample_.size();
    if (needed > limit_ - evaluator_.budget().spent()) {
      return Error(reason::kSearchTooLarge, "exact search needs up to ", needed, " rows to value ",
                   candidates.size(), " possible parts, but the budget has ",
                   limit_ - evaluator_.budget().spent(),
                   " left for it; raise max_rows, lower max_part_size or value_sample_count, or "
                   "use greedy search");
    }
    ValueSearchOutcome outcome{Singletons(evaluator_.feature_count()), !Fits(candidates.size())};
    if (outcome.stopped_early) return outcome;
    ISHAP_RETURN_IF_ERROR(Measure(candidates));
    ISHAP_RETURN_IF_ERROR(MeasureSingletons());
    if (residual_ == 0) return outcome;

    ExactProblem problem{{}, Target()};
    for (const FeatureSet& component : components) {
      auto& tables = problem.components.emplace_back(static_cast<int>(component.size()));
      ForEachPart(component, [&](uint32_t set, const FeatureSet& part) {
        tables.amounts[set] = values_[part];
        tables.costs[set] = pair_cost_ * static_cast<double>(part.size() * (part.size() - 1)) / 2;
      });
    }
    ISHAP_ASSIGN(const auto best,
                 SearchExact(problem, [&] { return evaluator_.control().CheckAlive(); }));
    outcome.parts.clear();
    for (size_t k = 0; k < components.size(); ++k) {
      for (FeatureSet part : best[k]) {
        for (int& member : part) member = components[k][member];
        outcome.parts.push_back(std::move(part));
      }
    }
    return outcome;
  }

 private:
  template <typename Visit>
  void ForEachPart(const FeatureSet& component, Visit visit) const {
    for (uint32_t set = 1; set < 1U << component.size(); ++set) {
      if (std::popcount(set) > options_.max_part_size) continue;
      FeatureSet part;
      for (uint32_t rest = set; rest != 0; rest &= rest - 1)
        part.push_back(component[std::countr_zero(rest)]);
      visit(set, std::move(part));
    }
  }

  // The pairs of parts that an edge joins and that are small enough together.
  std::vector<FeaturePair> Merges(const Partition& parts,
                                  std::span<const FeaturePair> edges) const {
    const std::vector<int> owners = Owners(parts, evaluator_.feature_count());
    std::set<FeaturePair> merges;
    for (const auto& [a, b] : edges) {
      const auto [first, second] = std::minmax(owners[a], owners[b]);
      if (first != second &&
          std::ssize(parts[first]) + std::ssize(parts[second]) <= options_.max_part_size) {
        merges.emplace(first, second);
      }
    }
    return {merges.begin(), merges.end()};
  }

  bool Fits(size_t sets) {
    const int64_t rows = static_cast<int64_t>(sets) * sample_.size();
    // Before a deadline, as much time again is left for the values.
    return rows <= limit_ - evaluator_.budget().spent() &&
           evaluator_.budget().Allot(std::min(2 * rows, evaluator_.budget().Room()), 5) >=
               std::min(2 * rows, evaluator_.budget().Room());
  }

  absl::Status Measure(const Partition& sets) {
    const auto alone = SetEffects::Ask(evaluator_, sets, sample_.size());
    ISHAP_RETURN_IF_ERROR(evaluator_.Settle());
    for (int k = 0; k < std::ssize(sets); ++k) values_[sets[k]] = alone.Mean(k, sample_);
    return absl::OkStatus();
  }

  // f(x) - base on the rows of v(S), so that the sample's own error does not pass for interaction.
  double Target() const {
    double target = 0;
    for (int row = 0; row < sample_.size(); ++row) {
      target += sample_.weights[row] * (evaluator_.prediction() - evaluator_.background_value(row));
    }
    return target;
  }

  absl::Status MeasureSingletons() {
    const Partition singletons = Singletons(evaluator_.feature_count());
    ISHAP_RETURN_IF_ERROR(Measure(singletons));
    residual_ = Target();
    for (const FeatureSet& single : singletons) residual_ -= values_[single];
    if (std::abs(residual_) <=
        2 * evaluator_.feature_count() * evaluator_.noise().At(evaluator_.base()))
      residual_ = 0;
    pair_cost_ = options_.lambda.value_or(Tuning::kPaperPenalty) * residual_ * residual_;
    return absl::OkStatus();
  }

  Evaluator& evaluator_;
  const Options& options_;
  int64_t limit_;
  Sample sample_;
  std::map<FeatureSet, double> values_;
  double residual_ = 0;
  double pair_cost_ = 0;
};

}  // namespace

absl::StatusOr<ValueSearchOutcome> SearchByValues(Evaluator& evaluator,
                                                  std::span<const FeaturePair> edges,
                                                  const Partition& components, int64_t limit) {
  ValueSearch search(evaluator, limit);
  return evaluator.options().search == Search::kExact ? search.Exact(components)
                                                      : search.Greedy(edges);
}

}  // namespace ishap::core
