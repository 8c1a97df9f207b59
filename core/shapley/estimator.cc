#include "core/shapley/estimator.h"

#include <cmath>
#include <numeric>

#include "core/base/random.h"
#include "core/base/status.h"
#include "core/interactions/components.h"
#include "core/shapley/aggregate.h"
#include "core/shapley/allocation.h"
#include "core/shapley/report.h"
#include "core/shapley/row_shapley.h"
#include "core/shapley/stopping.h"
#include "core/shapley/walk_variance.h"

namespace ishap::core {
namespace {

class ValueEstimator {
 public:
  ValueEstimator(Evaluator& evaluator, const Grouping& grouping, int effect_rows)
      : evaluator_(evaluator),
        tuning_(evaluator.tuning().shapley),
        parts_(grouping.parts),
        components_(grouping.components),
        members_(components_.size()),
        effect_rows_(effect_rows),
        inseparable_share_(grouping.inseparable_share),
        random_(evaluator.options().seed, Stream::kWalks) {
    const std::vector<int> owners = Owners(components_, evaluator.feature_count());
    for (int part = 0; part < std::ssize(parts_); ++part)
      members_[owners[parts_[part][0]]].push_back(part);
  }

  absl::StatusOr<PartValues> Run() {
    const Options& options = evaluator_.options();
    const StoppingRule rule(evaluator_);
    const int64_t limit = rule.limit();
    PartValues best;
    int64_t wanted = 0;
    for (int round = 0; round < ShapleyTuning::kMaxRounds; ++round) {
      const int64_t left = evaluator_.budget().Allot(limit - evaluator_.budget().spent(), 2);
      const int64_t before = evaluator_.budget().spent();
      const absl::Status status = round == 0 ? FirstRound(left) : NextRound(std::min(left, wanted));
      if (round > 0 && HasReason(status, reason::kDeadlineExceeded))
        return PartValues{best.parts, StopReason::kDeadline};
      ISHAP_RETURN_IF_ERROR(status);
      best.parts =
          ReportParts(evaluator_, parts_, ValuesByRow(rows_, part_count(), tuning_), part_effects_);
      if (IsExact()) return PartValues{best.parts, StopReason::kExact};
      if (rule.IsPrecise(best.parts) && IsErrorTrusted())
        return PartValues{best.parts, StopReason::kPrecision};

      used_ += evaluator_.budget().spent() - before;
      wanted = std::max(rule.RowsWanted(best.parts, used_),
                        tuning_.trusted_repeats * WalkPair::Cost(parts_.size()));
      // What repeated rows leave of a round's allowance is not worth more round trips.
      const int64_t rest = evaluator_.budget().Allot(limit - evaluator_.budget().spent(), 2);
      if (!rule.IsWorthAnotherRound(round, used_, rest)) break;
    }
    if (options.precision) best.stop_reason = StopReason::kRowBudget;
    return best;
  }

 private:
  int part_count() const { return static_cast<int>(parts_.size()); }
  int row_count() const { return static_cast<int>(rows_.size()); }

  // The rows that a background row's first walk pair is expected to take.
  int64_t ExpectedWalkCost() const {
    int64_t apart = 0;
    for (const auto& block : members_) apart += WalkPair::Cost(block.size());
    return apart +
           static_cast<int64_t>(std::ceil(
               inseparable_share_ * static_cast<double>(WalkPair::Cost(parts_.size()) - apart)));
  }

  absl::Status FirstRound(int64_t allowance) {
    const bool precision = evaluator_.options().precision.has_value();
    const int wanted = std::min(
        evaluator_.row_count(),
        precision ? std::max(tuning_.first_rows_for_precision, effect_rows_) : tuning_.first_rows);
    const int64_t end = evaluator_.budget().spent() + allowance;
    ISHAP_RETURN_IF_ERROR(AddRows(wanted, allowance));
    // With few background rows, more walks each come in the same round trip.
    const int64_t first = std::min(
        end - evaluator_.budget().spent(),
        precision ? 0 : ShareOf(end - evaluator_.budget().spent(), tuning_.first_walk_share));
    if (row_count() == evaluator_.row_count())
      AddWalks(row_count() < tuning_.trusted_repeats
                   ? ShareOf(end - evaluator_.budget().spent(), tuning_.tiny_background_walk_share)
                   : first,
               0);
    return Collect();
  }

  absl::Status NextRound(int64_t allowance) {
    const int64_t end = evaluator_.budget().spent() + allowance;
    const int known = row_count();
    // Once the sample holds much of the background, the walks' own error must be measured too.
    const bool nearly_all =
        3 * (known + allowance / (ExpectedWalkCost() + std::ssize(components_))) >
        evaluator_.row_count();
    ISHAP_RETURN_IF_ERROR(AddRows(evaluator_.row_count(),
                                  nearly_all && HasWalks() && Repeats() < tuning_.trusted_repeats
                                      ? ShareOf(allowance, tuning_.new_row_share)
                                      : allowance));
    AddWalks(end - evaluator_.budget().spent(), known);
    return Collect();
  }

  // Takes in more background rows, up to `wanted` in all, each with its first walk pair planned.
  absl::Status AddRows(int wanted, int64_t allowance) {
    const int64_t end = evaluator_.budget().spent() + allowance;
    const int first = row_count();
    const int64_t joint_parts =
        std::ranges::count_if(parts_, [](const auto& p) { return p.size() > 1; });
    // The rows that the test checked are mostly known, so their cost is counted as it arises.
    const int64_t worst = std::ssize(components_) + WalkPair::Cost(parts_.size()) + joint_parts;

    const int least = std::min(evaluator_.row_count(), 2);
    wanted = static_cast<int>(std::min<int64_t>(
        wanted, std::max<int64_t>(ShapleyTuning::kMaxRowValues / std::ssize(parts_), least)));
    std::vector<SetEffects> component_effects;
    int64_t promised = 0;
    for (int row = first; row < wanted; ++row) {
      if (row >= least && evaluator_.budget().spent() + promised + worst > end) break;
      component_effects.push_back(SetEffects::Ask(evaluator_, components_, row, row + 1));
      if (row < effect_rows_)
        part_effects_.push_back(SetEffects::Ask(evaluator_, parts_, row, row + 1));
      promised += row < least ? WalkPair::Cost(parts_.size()) : ExpectedWalkCost();
    }
    if (components_.size() > 1) ISHAP_RETURN_IF_ERROR(evaluator_.Settle());

    // A row on which the components do not add up costs more than was promised.
    planned_walks_.assign(first, 0);
    promised = 0;
    for (const SetEffects& alone : component_effects) {
      RowShapley row(evaluator_, row_count(), parts_, members_, alone);
      promised += row.WalkCost();
      if (row_count() >= least && evaluator_.budget().spent() + promised > end) {
        promised -= row.WalkCost();
        break;
      }

      rows_.push_back(std::move(row));
      planned_walks_.push_back(1);
    }
    while (std::ssize(part_effects_) > row_count()) part_effects_.pop_back();
    return absl::OkStatus();
  }

  void AddWalks(int64_t allowance, int known) {
    AllocateWalks(rows_, part_count(), known, evaluator_.baseline().background.Take(row_count()),
                  allowance, tuning_, planned_walks_);
  }

  // Asks for the planned walks and takes in the answers. Over the walks of a round, each part
  // takes early, middle and late places equally often (a Latin hypercube).
  absl::Status Collect() {
    const size_t parts = parts_.size();

    int total = 0;
    for (int row = 0; row < row_count(); ++row) {
      if (planned_walks_[row] == 0) continue;
      MixedRow mixed(evaluator_, row);
      rows_[row].Enumerate(mixed, planned_walks_[row]);
      if (rows_[row].exact()) planned_walks_[row] = 0;
      total += planned_walks_[row];
    }
    std::vector<float> keys(total * parts);
    for (size_t part = 0; part < parts; ++part) {
      const std::vector<int> strata = random_.Permutation(total);
      for (int walk = 0; walk < total; ++walk)
        keys[walk * parts + part] = static_cast<float>(strata[walk] + random_.Uniform());
    }
    size_t next = 0;
    for (int row = 0; row < row_count(); ++row) {
      if (planned_walks_[row] == 0) continue;
      MixedRow mixed(evaluator_, row);
      for (int k = 0; k < planned_walks_[row]; ++k)
        rows_[row].Walk(mixed, std::span(keys).subspan(parts * next++, parts));
    }
    ISHAP_RETURN_IF_ERROR(evaluator_.SettleAndVerify());
    for (RowShapley& row : rows_) row.Collect();
    return absl::OkStatus();
  }

  bool HasWalks() const { return !std::ranges::all_of(rows_, &RowShapley::exact); }
  int Repeats() const {
    int repeats = 0;
    for (const RowShapley& row : rows_) repeats += row.exact() ? 0 : row.walks() - 1;
    return repeats;
  }
  bool IsExact() const {
    return row_count() == evaluator_.row_count() && !HasWalks() &&
           !evaluator_.baseline().background.is_drawn();
  }
  bool IsErrorTrusted() const {
    if (row_count() < std::min(evaluator_.row_count(), tuning_.first_rows_for_precision))
      return false;
    return !HasWalks() || 3 * row_count() <= evaluator_.row_count() ||
           Repeats() >= tuning_.trusted_repeats;
  }

  Evaluator& evaluator_;
  const ShapleyTuning& tuning_;
  const Partition& parts_;
  const Partition& components_;
  Partition members_;  // the parts of each component
  int effect_rows_;
  double inseparable_share_;
  Random random_;
  std::vector<RowShapley> rows_;
  std::vector<SetEffects> part_effects_;  // one per row
  std::vector<int> planned_walks_;

  int64_t used_ = 0;
};

}  // namespace

absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          int effect_rows) {
  return ValueEstimator(evaluator, grouping, effect_rows).Run();
}

}  // namespace ishap::core
