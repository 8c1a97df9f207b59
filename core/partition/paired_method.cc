#include "core/partition/paired_method.h"

#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/interactions/discovery.h"
#include "core/partition/component_search.h"
#include "core/partition/whole_game.h"

namespace ishap::core {
namespace {

struct Round {
  int pairs_per_feature;  // of the strongest; 0 for the close calls
  int count;              // contexts per pair at most
};
constexpr std::array<Round, 3> kRounds{{{3, 64}, {0, 200}, {0, 400}}};

std::vector<ComponentSearch> MakeSearches(const Evaluator& evaluator, const Partition& components,
                                          std::span<const FeatureProfile> profiles,
                                          PairTable& table) {
  const std::vector<int> owners = Owners(components, evaluator.feature_count());
  std::vector<std::vector<int>> records(components.size());
  for (int index = 0; index < std::ssize(table.records()); ++index) {
    const auto [a, b] = table.records()[index].pair;
    if (owners[a] == owners[b]) records[owners[a]].push_back(index);
  }
  std::vector<ComponentSearch> searches;
  for (size_t k = 0; k < components.size(); ++k) {
    if (components[k].size() > 1) {
      searches.emplace_back(evaluator, components[k], std::move(records[k]), profiles, table);
    }
  }
  return searches;
}

// First the strongest pairs, fewer each round; then those that decide between partitions.
absl::Status Refine(Evaluator& evaluator, std::vector<ComponentSearch>& searches, PairTable& table,
                    int64_t limit, Random& random) {
  int rounds_left = kRounds.size();
  const auto rows_left = [&] {
    return evaluator.budget().Allot(limit - evaluator.budget().spent(),
                                    rounds_left + PartitionTuning::kValueRoundTrips);
  };
  const int64_t large = std::ranges::count_if(searches, &ComponentSearch::wants_total_effect);
  const int64_t for_totals = ShareOf(rows_left(), evaluator.tuning().partition.split_share);
  for (ComponentSearch& search : searches) {
    if (search.wants_total_effect()) search.AskTotalEffect(evaluator, for_totals / large, random);
  }
  for (const auto [pairs_per_feature, count] : kRounds) {
    std::vector<int> chosen;
    for (ComponentSearch& search : searches) {
      ISHAP_RETURN_IF_ERROR(evaluator.control().CheckAlive());
      const auto own = pairs_per_feature > 0 ? search.Strongest(search.size() * pairs_per_feature)
                                             : search.CloseCalls(random);
      chosen.insert(chosen.end(), own.begin(), own.end());
    }
    if (chosen.empty()) break;
    table.Extend(chosen, count, rows_left() / rounds_left);
    --rounds_left;
    ISHAP_RETURN_IF_ERROR(table.Collect());
  }
  return absl::OkStatus();
}

}  // namespace

FirstLookNeeds PairedMethod::Needs(const Evaluator& evaluator) const {
  return {.screening_share = evaluator.tuning().interactions.screening_share};
}

absl::StatusOr<Grouping> PairedMethod::Group(Evaluator& evaluator, const FirstLook& look,
                                             const OnEdges& on_edges) const {
  // Before a deadline, the test and the values shrink alike.
  Budget& budget = evaluator.budget();
  const int64_t left = std::min(look.effort, budget.Room());
  const double in_time =
      static_cast<double>(budget.Allot(left, PartitionTuning::kRoundTripsAhead)) /
      static_cast<double>(left);
  const int64_t limit =
      budget.spent() + std::min(static_cast<int64_t>(evaluator.tuning().partition.pair_share *
                                                     in_time * static_cast<double>(look.effort)),
                                budget.Room() - ValueReserve(evaluator));

  PairTable table(evaluator);
  ISHAP_ASSIGN(const Discovery found,
               Discover(evaluator, look.screening, look.effect_rows, limit, table));
  if (evaluator.options().search == Search::kExact)
    ISHAP_RETURN_IF_ERROR(CheckExactSize(found.components));

  evaluator.stages().Enter(Stage::kSearch);
  Random random(evaluator.options().seed, Stream::kCloseCalls);
  const std::vector<FeatureProfile> profiles =
      ProfileFeatures(evaluator, look.screening, look.effect_rows);
  auto searches = MakeSearches(evaluator, found.components, profiles, table);
  // Two features are together or apart, which needs no more than their pair.
  const bool has_choices =
      std::ranges::any_of(searches, [](const auto& search) { return search.size() > 2; });
  if (has_choices && AskWholeGame(evaluator)) {
    std::vector<int> all(table.records().size());
    std::iota(all.begin(), all.end(), 0);
    table.Extend(all, PairTable::kPeriod * std::max(evaluator.row_count(), kRounds[0].count),
                 INT32_MAX);
    ISHAP_RETURN_IF_ERROR(table.Collect());
  } else {
    ISHAP_RETURN_IF_ERROR(Refine(evaluator, searches, table, limit, random));
  }

  Grouping grouping{.components = found.components,
                    .inseparable_share = found.inseparable_share,
                    .unexplained = found.unexplained};
  for (const FeatureSet& component : found.components) {
    if (component.size() > 1) continue;
    grouping.parts.push_back(component);
    grouping.confidence.emplace_back(1 - found.unexplained);
  }
  for (ComponentSearch& search : searches)
    ISHAP_RETURN_IF_ERROR(search.Decide(evaluator, random, grouping));
  on_edges(std::exchange(grouping.edges, {}));
  return grouping;
}

}  // namespace ishap::core
