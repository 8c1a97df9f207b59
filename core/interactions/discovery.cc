#include "core/interactions/discovery.h"

#include <numeric>

#include "core/base/status.h"
#include "core/interactions/additivity.h"
#include "core/interactions/group_testing.h"

namespace ishap::core {
namespace {

class Discoverer {
 public:
  Discoverer(Evaluator& evaluator, const FirstLook& look, int64_t limit, PairTable& table)
      : evaluator_(evaluator),
        tuning_(evaluator.tuning()),
        look_(look),
        table_(table),
        limit_(limit),
        random_(evaluator.options().seed, Stream::kPools),
        components_(Singletons(evaluator.feature_count())) {}

  absl::Status Run() {
    const std::vector<int> suspects = Suspects(look_.screening);
    narrow_ = CostOfAllPairs(suspects.size(), PairTable::kPeriod) <= Rest() / 2;
    ISHAP_RETURN_IF_ERROR(narrow_ ? TestAllPairs(suspects) : TestGroups(look_.screening));
    // In a model with few features, every pair has been tested, and round trips are a larger share
    // of the cost. So it is searched again only once, and only if we would otherwise warn.
    for (int repair = 0; repair < (narrow_ ? 1 : tuning_.most_repairs); ++repair) {
      components_ = table_.Components();
      const AdditivityCheck check(evaluator_, components_, look_.effect_rows, Allot());
      ISHAP_RETURN_IF_ERROR(evaluator_.Settle());
      if (check.Unexplained() <= (narrow_ ? tuning_.unexplained_worth_telling : 0)) break;
      const std::vector<int> rows =
          RowsToScreen(check.FailingRows(), Allot() / 3 / ScreeningCost(components_.size()));
      ISHAP_ASSIGN(const auto screened, Screen(evaluator_, components_, rows, random_));
      ISHAP_RETURN_IF_ERROR(TestGroups(screened));
    }
    return absl::OkStatus();
  }

 private:
  int64_t Rest() {
    return evaluator_.budget().Allot(limit_ - evaluator_.budget().spent(), Tuning::kRoundTrips);
  }
  int64_t Allot() { return ShareOf(Rest(), tuning_.step_share); }

  static int64_t CostOfAllPairs(size_t features, int contexts) {
    return contexts * static_cast<int64_t>(features * (features + 1) / 2 + 2);
  }

  // Few rows are screened more than once, in other orders.
  std::vector<int> RowsToScreen(std::span<const int> failing, int64_t affordable) const {
    std::vector<int> rows(std::min<int64_t>(affordable, tuning_.most_screened_rows));
    for (size_t k = 0; k < rows.size(); ++k) rows[k] = failing[k % failing.size()];
    return rows;
  }

  // The features of the components that these rows found active.
  std::vector<int> Suspects(std::span<const ScreenedRow> screened) const {
    std::vector<bool> active(components_.size());
    for (const ScreenedRow& seen : screened) {
      for (size_t k = 0; k < active.size(); ++k) active[k] = active[k] || seen.activity[k] > 0;
    }
    // A feature cannot interact alone. Its partners' marginal contributions must have agreed by
    // accident, as they can in a parity function.
    const bool all = std::ranges::count(active, true) == 1;
    std::vector<int> suspects;
    for (size_t k = 0; k < active.size(); ++k) {
      if (all || active[k]) std::ranges::copy(components_[k], std::back_inserter(suspects));
    }
    return suspects;
  }

  absl::Status TestAllPairs(std::vector<int> suspects) {
    // A parity can hide from the screening and the check alike, so few features are all tested.
    if (!suspects.empty() &&
        CostOfAllPairs(evaluator_.feature_count(), tuning_.first_contexts) <= Allot()) {
      suspects.resize(evaluator_.feature_count());
      std::iota(suspects.begin(), suspects.end(), 0);
    }
    std::vector<int> pairs;
    for (size_t b = 0; b < suspects.size(); ++b) {
      for (size_t a = 0; a < b; ++a) pairs.push_back(table_.Track({suspects[a], suspects[b]}));
    }
    table_.Extend(pairs, tuning_.first_contexts,
                  std::max(Allot(), CostOfAllPairs(suspects.size(), PairTable::kPeriod)));
    return table_.Collect();
  }

  // Looks for pairs across components on the screened rows, with a random, the full and the empty
  // mask in turn. The first context may take all rows, since without one nothing is found.
  absl::Status TestGroups(std::span<const ScreenedRow> screened) {
    const std::vector<int> owners = Owners(components_, evaluator_.feature_count());
    const int64_t rest = Rest();
    std::vector<GroupTest> tests;
    int64_t planned = 0;
    for (size_t k = 0; k < 3 * screened.size(); ++k) {
      const size_t seen = k % screened.size();
      const size_t kind = (seen + k / screened.size()) % 3;
      Context context{screened[seen].row, Mask(evaluator_.feature_count(), uint8_t{kind == 1})};
      if (kind == 0) std::ranges::generate(context.mask, [&] { return random_.Bits() & 1; });
      GroupTest test(evaluator_, std::move(context), Suspects(screened.subspan(seen, 1)), owners,
                     !narrow_);
      if (planned + test.Cost() > (planned == 0 ? rest : ShareOf(rest, tuning_.step_share)))
        continue;
      planned += test.Cost();
      tests.emplace_back(std::move(test)).AskPools(random_);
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

  Evaluator& evaluator_;
  const Tuning& tuning_;
  const FirstLook& look_;
  PairTable& table_;
  int64_t limit_;
  Random random_;
  Partition components_;
  bool narrow_ = false;  // every pair of active features can be measured
};

}  // namespace

absl::Status Discover(Evaluator& evaluator, const FirstLook& look, int64_t limit,
                      PairTable& table) {
  return Discoverer(evaluator, look, limit, table).Run();
}

}  // namespace ishap::core
