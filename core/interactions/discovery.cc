#include "core/interactions/discovery.h"

#include <cmath>

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"
#include "core/interactions/group_testing.h"

namespace ishap::core {
namespace {

class Discoverer {
 public:
  Discoverer(Evaluator& evaluator, int check_rows, int64_t limit, PairTable& table)
      : evaluator_(evaluator),
        tuning_(evaluator.tuning().interactions),
        table_(table),
        check_rows_(check_rows),
        limit_(limit),
        random_(evaluator.options().seed, Stream::kPools),
        found_{Singletons(evaluator.feature_count())} {}

  absl::StatusOr<Discovery> Run(std::span<const ScreenedRow> screening) {
    ISHAP_ASSIGN(const bool narrow, TestAllPairs(screening));
    if (!narrow)
      ISHAP_RETURN_IF_ERROR(TestGroups(screening, ShareOf(AllotRest(), tuning_.group_test_share)));
    ISHAP_ASSIGN(std::vector<int> failing, Check());
    for (int repair = 0;
         repair < (narrow ? tuning_.narrow_repairs : tuning_.wide_repairs) && !failing.empty();
         ++repair) {
      if (narrow && repair > 0 && found_.unexplained < tuning_.worth_repair) break;
      const int64_t allowance =
          ShareOf(AllotRest(), found_.unexplained < tuning_.worth_repair && narrow
                                   ? tuning_.slight_repair_share
                                   : tuning_.repair_share);
      const int64_t rows = std::min<int64_t>(ShareOf(allowance, tuning_.repair_screening_share) /
                                                 ScreeningCost(found_.components.size()),
                                             tuning_.most_repair_rows);
      if (rows == 0) break;

      for (size_t k = 0; std::ssize(failing) < std::min<int64_t>(rows, tuning_.least_repair_rows);
           ++k)
        failing.push_back(int{failing[k]});
      failing.resize(std::min(rows, std::ssize(failing)));
      ISHAP_ASSIGN(const auto screened, Screen(evaluator_, found_.components, failing, random_));
      ISHAP_RETURN_IF_ERROR(
          TestGroups(screened, ShareOf(allowance, 1 - tuning_.repair_screening_share)));
      ISHAP_ASSIGN(failing, Check());
    }
    return found_;
  }

 private:
  int64_t AllotRest() {
    return evaluator_.budget().Allot(limit_ - evaluator_.budget().spent(),
                                     InteractionTuning::kRoundTripsAhead);
  }

  // The features of the components that these screened found active.
  std::vector<int> Suspects(std::span<const ScreenedRow> screened) const {
    const auto is_active = [&](size_t component) {
      return std::ranges::any_of(
          screened, [&](const ScreenedRow& seen) { return seen.activity[component] > 0; });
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
  absl::StatusOr<bool> TestAllPairs(std::span<const ScreenedRow> screening) {
    const std::vector<int> suspects = Suspects(screening);
    const int64_t per_period =
        PairTable::kPeriod * (std::ssize(suspects) + 1) * std::ssize(suspects) / 2 +
        PairTable::kPeriod;
    if (per_period > ShareOf(AllotRest(), tuning_.all_pairs_share)) return false;
    std::vector<int> pairs;
    for (size_t b = 0; b < suspects.size(); ++b) {
      for (size_t a = 0; a < b; ++a) pairs.push_back(table_.Track({suspects[a], suspects[b]}));
    }
    table_.Extend(
        pairs, tuning_.first_look_count,
        std::max<int64_t>(per_period + 8, ShareOf(AllotRest(), tuning_.first_look_share)));
    TestAgainstTheRest(suspects);
    ISHAP_RETURN_IF_ERROR(table_.Collect());
    return true;
  }

  // Where it is cheap, also one look at each active feature with each inactive one: in a parity a
  // feature's gain can agree in all screened, and the components can add up by chance.
  void TestAgainstTheRest(std::span<const int> suspects) {
    const int64_t rows =
        PairTable::kPeriod *
        (std::ssize(suspects) * (evaluator_.feature_count() - std::ssize(suspects)) +
         evaluator_.feature_count() + 2);
    if (rows > ShareOf(AllotRest(), tuning_.inactive_share)) return;
    std::vector<int> pairs;
    for (int other = 0; other < evaluator_.feature_count(); ++other) {
      if (std::ranges::binary_search(suspects, other)) continue;
      for (const int suspect : suspects) pairs.push_back(table_.Track(std::minmax(suspect, other)));
    }
    table_.Extend(pairs, PairTable::kPeriod, rows);
  }

  // Looks for pairs across components on the screened rows, with a random, the full and the empty
  // mask in turn. The first context may exceed `allowance`, since without one nothing is found.
  absl::Status TestGroups(std::span<const ScreenedRow> screened, int64_t allowance) {
    const std::vector<int> owners = Owners(found_.components, evaluator_.feature_count());
    std::vector<GroupTest> tests;
    int64_t planned = 0;
    const int64_t left = AllotRest();
    for (size_t k = 0; k < 3 * screened.size() && std::ssize(tests) < tuning_.most_group_contexts;
         ++k) {
      const size_t seen = k % screened.size();
      std::vector<int> suspects = Suspects(screened.subspan(seen, 1));
      const int64_t cost = GroupTest::Cost(suspects, owners);
      if (suspects.size() < 2 || planned + cost > (tests.empty() ? left : allowance)) continue;
      planned += cost;
      const size_t kind = (seen + k / screened.size()) % 3;
      Context context{screened[seen].row, Mask(evaluator_.feature_count(), uint8_t{kind == 1})};
      if (kind == 0) std::ranges::generate(context.mask, [&] { return random_.Bits() & 1; });
      tests.emplace_back(evaluator_, std::move(context), std::move(suspects), owners)
          .AskPools(random_);
    }
    ISHAP_RETURN_IF_ERROR(evaluator_.Settle());

    std::vector<std::tuple<FeaturePair, SecondDifference, int>> asked;
    for (const GroupTest& test : tests) {
      Neighbourhood around(evaluator_, test.context());
      for (const FeaturePair& pair : test.Candidates())
        asked.emplace_back(pair, around.Ask(pair), test.context().row);
    }
    ISHAP_RETURN_IF_ERROR(evaluator_.Settle());
    for (const auto& [pair, difference, row] : asked) {
      if (const double value = difference.In(evaluator_); value != 0)
        table_.AddDetection(pair, value, row);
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
        per_row == 0
            ? check_rows_
            : std::min<int64_t>(check_rows_, ShareOf(AllotRest(), tuning_.check_share) / per_row));
    const auto alone = SetEffects::Ask(evaluator_, found_.components, 0, rows);
    ISHAP_RETURN_IF_ERROR(evaluator_.Settle());
    std::vector<int> failing;
    std::vector<double> gaps(rows);
    const Sample sample = evaluator_.baseline().background.Take(rows);
    double missed = 0;
    double whole = 0;
    for (int row = 0; row < rows; ++row) {
      gaps[row] = std::abs(alone.Gap(row));
      if (gaps[row] > 0) failing.push_back(row);
      missed += sample.weights[row] * gaps[row] * gaps[row];
      whole += sample.weights[row] *
               std::pow(evaluator_.prediction() - evaluator_.background_value(row), 2);
    }
    found_.inseparable_share = rows == 0 ? 1 : static_cast<double>(failing.size()) / rows;
    found_.unexplained = missed == 0 ? 0 : std::sqrt(missed / std::max(whole, missed));
    std::ranges::stable_sort(failing, std::greater(),
                             [&](int row) { return static_cast<float>(gaps[row]); });
    return failing;
  }

  Evaluator& evaluator_;
  const InteractionTuning& tuning_;
  PairTable& table_;
  int check_rows_;
  int64_t limit_;
  Random random_;
  Discovery found_;
};

}  // namespace

absl::StatusOr<Discovery> Discover(Evaluator& evaluator, std::span<const ScreenedRow> screening,
                                   int check_rows, int64_t limit, PairTable& table) {
  return Discoverer(evaluator, check_rows, limit, table).Run(screening);
}

}  // namespace ishap::core
