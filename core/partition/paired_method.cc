#include "core/partition/paired_method.h"

#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/interactions/additivity.h"
#include "core/interactions/discovery.h"
#include "core/partition/component_search.h"
#include "core/partition/whole_game.h"

namespace ishap::core {
namespace {

std::vector<ComponentSearch> MakeSearches(Evaluator& evaluator, const Partition& components,
                                          int effect_rows, PairTable& table) {
  const std::vector<int> owners = Owners(components, evaluator.feature_count());
  std::vector<std::vector<int>> records(components.size());
  for (int index = 0; index < std::ssize(table.records()); ++index) {
    const auto [a, b] = table.records()[index].pair;
    if (owners[a] == owners[b]) records[owners[a]].push_back(index);
  }
  const auto alone = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), effect_rows);
  const Sample sample = evaluator.baseline().background.Take(effect_rows);
  std::vector<ComponentSearch> searches;
  for (size_t k = 0; k < components.size(); ++k) {
    if (components[k].size() == 1) continue;
    std::vector<double> mean_squares;
    for (const int feature : components[k]) {
      double& mean = mean_squares.emplace_back();
      for (int row = 0; row < effect_rows; ++row)
        mean += sample.weights[row] * std::pow(alone.At(row, feature), 2);
    }
    searches.emplace_back(evaluator, components[k], std::move(mean_squares), std::move(records[k]),
                          table);
  }
  return searches;
}

// First the strongest pairs, and then, in two more rounds, those that decide between partitions.
absl::Status Refine(Evaluator& evaluator, std::vector<ComponentSearch>& searches, PairTable& table,
                    int rounds, int64_t limit, Random& random) {
  const Tuning& tuning = evaluator.tuning();
  const auto rows_left = [&] {
    return evaluator.budget().Allot(limit - evaluator.budget().spent(),
                                    rounds + Tuning::kValueRoundTrips);
  };
  const int64_t large = std::ranges::count_if(searches, &ComponentSearch::wants_total_effect);
  const int64_t for_totals = ShareOf(rows_left(), tuning.step_share);
  for (ComponentSearch& search : searches) {
    if (search.wants_total_effect()) search.AskTotalEffect(for_totals / large, random);
  }
  for (bool first = true; rounds > 0; --rounds, first = false) {
    std::vector<int> chosen;
    for (const ComponentSearch& search : searches) {
      ISHAP_RETURN_IF_ERROR(evaluator.control().CheckAlive());
      std::ranges::copy(first ? search.StrongPairs() : search.CloseCalls(random),
                        std::back_inserter(chosen));
    }
    table.Extend(chosen, first ? tuning.strong_contexts : tuning.most_contexts / rounds,
                 rows_left() / rounds);
    ISHAP_RETURN_IF_ERROR(table.Collect());
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Grouping> PairedMethod::Group(Evaluator& evaluator, const FirstLook& look,
                                             const OnEdges& on_edges) const {
  // Before a deadline, the test and the values shrink alike.
  Budget& budget = evaluator.budget();
  const Tuning& tuning = evaluator.tuning();
  const int64_t left = std::min(look.effort, budget.Room());
  const double in_time =
      static_cast<double>(budget.Allot(left, Tuning::kRoundTrips)) / static_cast<double>(left);
  const int64_t limit = budget.spent() + std::min(ShareOf(look.effort, tuning.pair_share * in_time),
                                                  budget.Room() - ValueReserve(evaluator));

  PairTable table(evaluator);
  ISHAP_RETURN_IF_ERROR(Discover(evaluator, look, limit, table));
  const Partition components = table.Components();
  if (evaluator.options().search == Search::kExact)
    ISHAP_RETURN_IF_ERROR(CheckExactSize(components));
  // If a repair has changed the components, their rows go along with the next round trip.
  const AdditivityCheck check(evaluator, components, look.effect_rows,
                              ShareOf(limit - budget.spent(), tuning.step_share));

  evaluator.stages().Enter(Stage::kSearch);
  Random random(evaluator.options().seed, Stream::kCloseCalls);
  auto searches = MakeSearches(evaluator, components, look.effect_rows, table);
  // Two features are together or apart, which needs no more than their pair.
  const bool has_choices =
      std::ranges::any_of(searches, [](const auto& search) { return search.size() > 2; });
  if (has_choices && AskWholeGame(evaluator)) {
    std::vector<int> all(table.records().size());
    std::iota(all.begin(), all.end(), 0);
    table.Extend(all, PairTable::kPeriod * std::max(evaluator.row_count(), tuning.strong_contexts),
                 INT32_MAX);
    ISHAP_RETURN_IF_ERROR(table.Collect());
  } else {
    // A small background's values need no pilot.
    const int value_trips =
        evaluator.row_count() <= tuning.most_effect_rows ? 1 : Tuning::kValueRoundTrips;
    const int rounds =
        std::clamp(Tuning::kRoundTrips - evaluator.usage().round_trips - value_trips, 1, 3);
    ISHAP_RETURN_IF_ERROR(Refine(evaluator, searches, table, rounds, limit, random));
  }

  Grouping grouping{.unexplained = check.Unexplained()};
  for (const FeatureSet& component : components) {
    if (component.size() > 1) continue;
    grouping.parts.push_back(component);
    grouping.confidence.emplace_back(1 - grouping.unexplained);
  }
  for (const ComponentSearch& search : searches)
    ISHAP_RETURN_IF_ERROR(search.Decide(random, grouping));
  grouping.separate = grouping.unexplained == 0 && grouping.parts.size() == components.size();
  on_edges(std::exchange(grouping.edges, {}));
  return grouping;
}

}  // namespace ishap::core
