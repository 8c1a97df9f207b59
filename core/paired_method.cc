#include "core/paired_method.h"

#include <cmath>

#include "core/component_search.h"
#include "core/discovery.h"
#include "core/status.h"

namespace ishap::core {
namespace {

constexpr int kValueRoundTrips = 4;

struct Round {
  int pairs_per_feature;  // of the strongest; 0 for the close calls
  int count;              // contexts per pair at most
};
constexpr std::array<Round, 7> kRounds{
    {{4, 16}, {2, 32}, {2, 48}, {0, 100}, {0, 200}, {0, 400}, {0, 400}}};

std::vector<ComponentSearch> MakeSearches(const Game& game, const Partition& components,
                                          std::span<const FeatureProfile> profiles,
                                          PairTable& table) {
  const std::vector<int> owners = Owners(components, game.feature_count());
  std::vector<std::vector<int>> records(components.size());
  for (int index = 0; index < std::ssize(table.records()); ++index) {
    const auto [a, b] = table.records()[index].pair;
    if (owners[a] == owners[b]) records[owners[a]].push_back(index);
  }
  std::vector<ComponentSearch> searches;
  for (size_t k = 0; k < components.size(); ++k) {
    if (components[k].size() > 1) {
      searches.emplace_back(game, components[k], std::move(records[k]), profiles, table);
    }
  }
  return searches;
}

// First the strongest pairs, fewer each round; then those that decide between partitions.
absl::Status Refine(Game& game, std::vector<ComponentSearch>& searches, PairTable& table,
                    int64_t limit, Random& random) {
  int rounds_left = kRounds.size();
  const auto rows_left = [&] {
    return game.Affordable(limit - game.spent(), rounds_left + kValueRoundTrips);
  };
  const int64_t large = std::ranges::count_if(searches, &ComponentSearch::wants_total_effect);
  const int64_t for_totals = rows_left() / 7;
  for (ComponentSearch& search : searches) {
    if (search.wants_total_effect()) search.AskTotalEffect(game, for_totals / large, random);
  }
  for (const auto [pairs_per_feature, count] : kRounds) {
    std::vector<int> chosen;
    for (ComponentSearch& search : searches) {
      ISHAP_RETURN_IF_ERROR(game.CheckAlive());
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

absl::StatusOr<PairedOutcome> GroupByPairs(Game& game, std::span<const RowProbe> survey,
                                           int solo_rows, int64_t limit) {
  PairTable table(game);
  ISHAP_ASSIGN(const Discovery found, Discover(game, survey, solo_rows, limit, table));
  if (game.options().search == Search::kExact)
    ISHAP_RETURN_IF_ERROR(CheckExactSize(found.components));

  game.EnterStage(Stage::kSearch);
  Random random(game.options().seed, Stream::kCloseCalls);
  const std::vector<FeatureProfile> profiles = ProfileFeatures(game, survey, solo_rows);
  auto searches = MakeSearches(game, found.components, profiles, table);
  ISHAP_RETURN_IF_ERROR(Refine(game, searches, table, limit, random));

  PairedOutcome outcome{{found.components, {}, {}, {}, found.inseparable_share}, found.unexplained};
  for (const FeatureSet& component : found.components) {
    if (component.size() > 1) continue;
    outcome.grouping.parts.push_back(component);
    outcome.grouping.confidence.emplace_back(1 - found.unexplained);
  }
  for (ComponentSearch& search : searches)
    ISHAP_RETURN_IF_ERROR(search.Decide(random, outcome.grouping));
  return outcome;
}

}  // namespace ishap::core
