#include "core/discovery.h"

#include <cmath>

#include "core/pooled_test.h"
#include "core/solo_values.h"
#include "core/status.h"

namespace ishap::core {
namespace {

constexpr int kFirstLookCount = 16;
constexpr int kMaxRepairRows = 12;
constexpr int kLeastRepairProbes = 4;
constexpr int kMaxScreenContexts = 12;
constexpr int kRoundTripsAhead = 10;
// A narrow model gets a second repair only above this unexplained share: round trips are dear.
constexpr double kWorthRepair = 0.1;

class Discoverer {
 public:
  Discoverer(Game& game, int check_rows, int64_t limit, PairTable& table)
      : game_(game),
        table_(table),
        check_rows_(check_rows),
        limit_(limit),
        random_(game.options().seed, Stream::kPools),
        found_{Singletons(game.feature_count())} {}

  absl::StatusOr<Discovery> Run(std::span<const RowProbe> survey) {
    ISHAP_ASSIGN(const bool narrow, TestAllPairs(survey));
    if (!narrow) ISHAP_RETURN_IF_ERROR(Screen(survey, Left() / 4));
    ISHAP_ASSIGN(std::vector<int> failing, Check());
    for (int repair = 0; repair < (narrow ? 2 : 5) && !failing.empty(); ++repair) {
      if (narrow && repair > 0 && found_.unexplained < kWorthRepair) break;
      const int64_t allowance = Left() / (found_.unexplained < kWorthRepair && narrow ? 8 : 3);
      const int64_t rows =
          std::min<int64_t>(allowance / 3 / ProbeCost(found_.components.size()), kMaxRepairRows);
      if (rows == 0) break;
      // Few rows are probed more than once, in other orders.
      for (size_t k = 0; std::ssize(failing) < std::min<int64_t>(rows, kLeastRepairProbes); ++k)
        failing.push_back(int{failing[k]});
      failing.resize(std::min(rows, std::ssize(failing)));
      ISHAP_ASSIGN(const auto probes, Probe(game_, found_.components, failing, random_));
      ISHAP_RETURN_IF_ERROR(Screen(probes, allowance * 2 / 3));
      ISHAP_ASSIGN(failing, Check());
    }
    return found_;
  }

 private:
  int64_t Left() { return game_.Affordable(limit_ - game_.spent(), kRoundTripsAhead); }

  // The features of the components that these probes found active.
  std::vector<int> Suspects(std::span<const RowProbe> probes) const {
    const auto is_active = [&](size_t component) {
      return std::ranges::any_of(
          probes, [&](const RowProbe& probe) { return probe.activity[component] > 0; });
    };
    size_t active = 0;
    for (size_t k = 0; k < found_.components.size(); ++k)
      active += static_cast<size_t>(is_active(k));
    std::vector<int> suspects;
    for (size_t k = 0; k < found_.components.size(); ++k) {
      // No one interacts alone: the partners' own gains happened to agree, as in a parity.
      if (active != 1 && !is_active(k)) continue;
      suspects.insert(suspects.end(), found_.components[k].begin(), found_.components[k].end());
    }
    return suspects;
  }

  // Measures every pair of active features briefly; false if they are too many.
  absl::StatusOr<bool> TestAllPairs(std::span<const RowProbe> survey) {
    const std::vector<int> suspects = Suspects(survey);
    const int64_t per_period =
        PairTable::kPeriod * (std::ssize(suspects) + 1) * std::ssize(suspects) / 2 +
        PairTable::kPeriod;
    if (per_period > Left() / 2) return false;
    std::vector<int> pairs;
    for (size_t b = 0; b < suspects.size(); ++b) {
      for (size_t a = 0; a < b; ++a) pairs.push_back(table_.Track({suspects[a], suspects[b]}));
    }
    table_.Extend(pairs, kFirstLookCount, std::max<int64_t>(per_period + 8, Left() * 3 / 10));
    TestAgainstTheRest(suspects);
    ISHAP_RETURN_IF_ERROR(table_.Collect());
    return true;
  }

  // Where it is cheap, also one look at each active feature with each inactive one: in a parity a
  // feature's gain can agree in all probes, and the components can add up by chance.
  void TestAgainstTheRest(std::span<const int> suspects) {
    const int64_t rows = PairTable::kPeriod *
                         (std::ssize(suspects) * (game_.feature_count() - std::ssize(suspects)) +
                          game_.feature_count() + 2);
    if (rows > Left() / 16) return;
    std::vector<int> pairs;
    for (int other = 0; other < game_.feature_count(); ++other) {
      if (std::ranges::binary_search(suspects, other)) continue;
      for (const int suspect : suspects) pairs.push_back(table_.Track(std::minmax(suspect, other)));
    }
    table_.Extend(pairs, PairTable::kPeriod, rows);
  }

  // Looks for pairs across components on the probed rows, with a random, the full and the empty
  // mask in turn. The first context may exceed `allowance`, since without one nothing is found.
  absl::Status Screen(std::span<const RowProbe> probes, int64_t allowance) {
    const std::vector<int> owners = Owners(found_.components, game_.feature_count());
    std::vector<PooledTest> tests;
    int64_t planned = 0;
    const int64_t left = Left();
    for (size_t k = 0; k < 3 * probes.size() && tests.size() < 3 * size_t{kMaxScreenContexts};
         ++k) {
      const size_t probe = k % probes.size();
      std::vector<int> suspects = Suspects(probes.subspan(probe, 1));
      const int64_t cost = PooledTest::Cost(suspects, owners);
      if (suspects.size() < 2 || planned + cost > (tests.empty() ? left : allowance)) continue;
      planned += cost;
      const size_t kind = (probe + k / probes.size()) % 3;
      Context context{probes[probe].row, Mask(game_.feature_count(), uint8_t{kind == 1})};
      if (kind == 0) std::ranges::generate(context.mask, [&] { return random_.Bits() & 1; });
      tests.emplace_back(game_, std::move(context), std::move(suspects), owners, random_);
    }
    ISHAP_RETURN_IF_ERROR(game_.Settle());

    std::vector<std::pair<FeaturePair, SecondDifference>> asked;
    for (const PooledTest& test : tests) {
      Neighbourhood around(game_, test.context());
      for (const FeaturePair& pair : test.Candidates()) asked.emplace_back(pair, around.Ask(pair));
    }
    ISHAP_RETURN_IF_ERROR(game_.Settle());
    for (const auto& [pair, difference] : asked) {
      if (const double value = difference.In(game_); value != 0) table_.AddWitness(pair, value);
    }
    return absl::OkStatus();
  }

  // Updates the components. Returns the rows on which they do not add up, the worst first.
  absl::StatusOr<std::vector<int>> Check() {
    found_.components = table_.Components();
    // Single features are known already on these rows.
    const int64_t per_row =
        std::ranges::count_if(found_.components, [](const auto& c) { return c.size() > 1; });
    const int rows = static_cast<int>(
        per_row == 0 ? check_rows_ : std::min<int64_t>(check_rows_, Left() / 2 / per_row));
    const SoloValues solo(game_, found_.components, 0, rows);
    ISHAP_RETURN_IF_ERROR(game_.Settle());
    std::vector<int> failing;
    std::vector<double> gaps(rows);
    double missed = 0;
    double whole = 0;
    for (int row = 0; row < rows; ++row) {
      gaps[row] = std::abs(solo.Gap(row));
      if (gaps[row] > 0) failing.push_back(row);
      missed += gaps[row] * gaps[row];
      whole += std::pow(game_.prediction() - game_.background_value(row), 2);
    }
    found_.inseparable_share = rows == 0 ? 1 : static_cast<double>(failing.size()) / rows;
    found_.unexplained = missed == 0 ? 0 : std::sqrt(missed / std::max(whole, missed));
    std::ranges::stable_sort(failing, std::greater(),
                             [&](int row) { return static_cast<float>(gaps[row]); });
    return failing;
  }

  Game& game_;
  PairTable& table_;
  int check_rows_;
  int64_t limit_;
  Random random_;
  Discovery found_;
};

}  // namespace

absl::StatusOr<Discovery> Discover(Game& game, std::span<const RowProbe> survey, int check_rows,
                                   int64_t limit, PairTable& table) {
  return Discoverer(game, check_rows, limit, table).Run(survey);
}

}  // namespace ishap::core
