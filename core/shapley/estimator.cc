#include "core/shapley/estimator.h"

#include <cmath>

#include "core/base/status.h"
#include "core/interactions/components.h"
#include "core/shapley/allocation.h"
#include "core/shapley/stopping.h"

namespace ishap::core {
namespace {

// Plans and runs the rounds: which background rows come in, and how often each is walked.
class ValueEstimator {
 public:
  ValueEstimator(Evaluator& evaluator, const Grouping& grouping, int effect_rows)
      : evaluator_(evaluator),
        budget_(evaluator.budget()),
        tuning_(evaluator.tuning().shapley),
        rule_(evaluator),
        grouping_(grouping),
        parts_(grouping.parts),
        members_(grouping.components.size()),
        effect_rows_(effect_rows),
        random_(evaluator.options().seed, Stream::kWalks) {
    const std::vector<int> owners = Owners(grouping.components, evaluator.feature_count());
    for (int part = 0; part < std::ssize(parts_); ++part)
      members_[owners[parts_[part][0]]].push_back(part);
  }

  absl::StatusOr<PartValues> Run() {
    PartValues best;
    const int64_t start = budget_.spent();
    // With a precision the rows are open-ended, and the first round needs few of them.
    int64_t wanted = std::min(Left(), evaluator_.options().precision && !budget_.all_known()
                                          ? evaluator_.baseline().plan.default_effort
                                          : INT64_MAX);
    PlanContributions();
    bool hurried = false;
    for (int round = 0; round < ShapleyTuning::kMaxRounds; ++round) {
      const int64_t allowance = budget_.Affordable(wanted, 2);
      // The first round takes a part of its allowance, and is made up for if there is time.
      hurried = allowance < std::min(wanted, budget_.Room());
      if (round > 0 && hurried && !rule_.IsWorthAnotherRound(1, budget_.spent() - start, allowance))
        break;
      const absl::Status status = round == 0 ? FirstRound(allowance) : NextRound(allowance);
      if (const auto interruption = InterruptionOf(status); interruption && round > 0)
        return Stopped(best, *interruption);
      ISHAP_RETURN_IF_ERROR(status);
      best = ReportParts(evaluator_, grouping_, rows_, part_effects_);
      if (IsExact()) return Stopped(best, StopReason::kExact);
      if (rule_.IsPrecise(best.parts) && IsErrorTrusted() && !best.sample_disagrees)
        return Stopped(best, StopReason::kPrecision);

      rule_.Reconsider(best.parts, std::ranges::max(members_, {}, &FeatureSet::size).size());
      const int64_t used = budget_.spent() - start;
      if (!rule_.IsWorthAnotherRound(round, used, Left())) break;
      wanted = std::min(
          Left(), std::max(rule_.RowsWanted(best.parts, used),
                           tuning_.trusted_repeats * WalkPair::Cost(evaluator_.feature_count())));
    }
    return Stopped(best, hurried                          ? StopReason::kDeadline
                         : evaluator_.options().precision ? StopReason::kRowBudget
                                                          : StopReason::kPlanDone);
  }

 private:
  static PartValues Stopped(PartValues values, StopReason reason) {
    values.stop_reason = reason;
    return values;
  }

  int row_count() const { return static_cast<int>(rows_.size()); }
  int64_t Left() const {
    if (budget_.all_known()) return budget_.Room();
    return std::max<int64_t>(0, std::min(rule_.limit() - budget_.spent(), budget_.Room()));
  }
  // What a walk pair takes more if it goes through the features.
  int64_t FeatureWalkCost() const { return 2 * (evaluator_.feature_count() - std::ssize(parts_)); }

  void PlanContributions() {
    if (FeatureWalkCost() == 0) return;
    feature_rows_ =
        std::max<int64_t>(2, ShareOf(Left(), tuning_.contribution_share) / FeatureWalkCost());
    // Leaving out a few rows would save little, and add the error of a sample.
    if (2 * feature_rows_ >= evaluator_.row_count()) feature_rows_ = evaluator_.row_count();
  }

  // The rows that the parts' first walk pair on a background row is expected to take.
  int64_t ExpectedWalkCost() const {
    int64_t apart = 0;
    for (const auto& block : members_) apart += WalkPair::Cost(block.size());
    return apart + static_cast<int64_t>(
                       std::ceil(grouping_.inseparable_share *
                                 static_cast<double>(WalkPair::Cost(parts_.size()) - apart)));
  }

  absl::Status FirstRound(int64_t allowance) {
    const bool precision = evaluator_.options().precision.has_value();
    const int wanted =
        std::min(evaluator_.row_count(),
                 budget_.all_known() ? INT32_MAX
                 : precision         ? std::max(tuning_.first_rows_for_precision, effect_rows_)
                                     : tuning_.first_rows);
    const int64_t end = budget_.spent() + allowance;
    ISHAP_RETURN_IF_ERROR(AddRows(wanted, allowance));
    if (budget_.all_known()) {
      // Walks that cost more than listing every coalition make a row list them.
      std::ranges::fill(planned_walks_, 1 << evaluator_.feature_count());
      return Collect();
    }
    // With few background rows, more walks each come in the same round trip.
    const double share = row_count() < tuning_.trusted_repeats ? tuning_.tiny_background_walk_share
                         : precision                           ? 0
                                                               : tuning_.first_walk_share;
    if (row_count() == evaluator_.row_count()) AddWalks(ShareOf(end - budget_.spent(), share), 0);
    return Collect();
  }

  absl::Status NextRound(int64_t allowance) {
    const int64_t end = budget_.spent() + allowance;
    const int known = row_count();
    // Once the sample holds much of the background, the walks' own error must be measured too.
    const bool nearly_all =
        IsMuchOfTheBackground(known + allowance / (ExpectedWalkCost() + std::ssize(members_)));
    const bool needs_repeats = nearly_all && HasWalks() && Repeats() < tuning_.trusted_repeats;
    ISHAP_RETURN_IF_ERROR(
        AddRows(evaluator_.row_count(),
                needs_repeats ? ShareOf(allowance, tuning_.new_row_share) : allowance));
    AddWalks(end - budget_.spent(), known);
    return Collect();
  }

  // Takes in more background rows, up to `wanted` in all, each with its first walk pair planned.
  absl::Status AddRows(int wanted, int64_t allowance) {
    const int64_t end = budget_.spent() + allowance;
    const int first = row_count();
    const int64_t joint_parts =
        std::ranges::count_if(parts_, [](const auto& p) { return p.size() > 1; });
    // The rows that the test checked are mostly known, so their cost is counted as it arises.
    const int64_t worst =
        std::ssize(members_) + WalkPair::Cost(evaluator_.feature_count()) + joint_parts;
    const int least = std::min(evaluator_.row_count(), 2);
    wanted = static_cast<int>(std::min<int64_t>(
        wanted,
        std::max<int64_t>(ShapleyTuning::kMaxRowValues / evaluator_.feature_count(), least)));
    std::vector<SetEffects> component_effects;
    int64_t promised = 0;
    for (int row = first; row < wanted; ++row) {
      if (row >= least && budget_.spent() + promised + worst > end) break;
      component_effects.push_back(SetEffects::Ask(evaluator_, grouping_.components, row, row + 1));
      if (row < effect_rows_)
        part_effects_.push_back(SetEffects::Ask(evaluator_, parts_, row, row + 1));
      promised += (row < least ? WalkPair::Cost(parts_.size()) : ExpectedWalkCost()) +
                  (row < feature_rows_ ? FeatureWalkCost() : 0);
    }
    if (members_.size() > 1) ISHAP_RETURN_IF_ERROR(evaluator_.Settle());

    // A row on which the components do not add up costs more than was promised.
    planned_walks_.assign(first, 0);
    promised = 0;
    for (const SetEffects& alone : component_effects) {
      RowShapley row(evaluator_, row_count(), parts_, members_, alone, row_count() < feature_rows_);
      promised += row.Cost(1);
      if (row_count() >= least && budget_.spent() + promised > end) break;
      rows_.push_back(std::move(row));
      planned_walks_.push_back(1);
    }
    while (std::ssize(part_effects_) > row_count()) part_effects_.pop_back();
    return absl::OkStatus();
  }

  void AddWalks(int64_t allowance, int known) {
    AllocateWalks(rows_, evaluator_.feature_count(), known,
                  evaluator_.baseline().background.Take(row_count()), allowance, tuning_,
                  planned_walks_);
  }

  // Asks for the planned walks and takes in the answers. Over the walks of a round, each part
  // takes early, middle and late places equally often (a Latin hypercube).
  absl::Status Collect() {
    const size_t parts = parts_.size();
    int total = 0;
    for (int row = 0; row < row_count(); ++row) {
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
      if (planned_walks_[row] > 0)
        rows_[row].Ask(planned_walks_[row], std::span(keys).subspan(parts * next), random_);
      next += planned_walks_[row];
    }
    ISHAP_RETURN_IF_ERROR(evaluator_.SettleAndVerify());
    for (RowShapley& row : rows_) row.Collect();
    return absl::OkStatus();
  }

  // With a third of the rows in the sample, the scatter between them misses a third of the walks'
  // variance.
  bool IsMuchOfTheBackground(int64_t rows) const { return 3 * rows > evaluator_.row_count(); }
  bool HasWalks() const { return !std::ranges::all_of(rows_, &RowShapley::exact); }

  int Repeats() const {
    int repeats = 0;
    for (const RowShapley& row : rows_) repeats += row.exact() ? 0 : row.walks() - 1;
    return repeats;
  }

  bool IsExact() const {
    return row_count() == evaluator_.row_count() && !HasWalks() &&
           (feature_rows_ == 0 || feature_rows_ >= row_count()) &&
           !evaluator_.baseline().background.is_drawn();
  }

  bool IsErrorTrusted() const {
    if (row_count() < std::min(evaluator_.row_count(), tuning_.first_rows_for_precision))
      return false;
    return !HasWalks() || !IsMuchOfTheBackground(row_count()) ||
           Repeats() >= tuning_.trusted_repeats;
  }

  Evaluator& evaluator_;
  const Budget& budget_;
  const ShapleyTuning& tuning_;
  StoppingRule rule_;
  const Grouping& grouping_;
  const Partition& parts_;
  Partition members_;  // the parts of each component
  int effect_rows_;
  int64_t feature_rows_ = 0;  // the first background rows, on which features are valued too
  Random random_;
  std::vector<RowShapley> rows_;
  std::vector<SetEffects> part_effects_;  // one per row
  std::vector<int> planned_walks_;
};

}  // namespace

std::optional<StopReason> InterruptionOf(const absl::Status& status) {
  if (HasReason(status, reason::kDeadlineExceeded)) return StopReason::kDeadline;
  if (absl::IsUnavailable(status)) return StopReason::kModelUnavailable;
  return std::nullopt;
}

absl::StatusOr<PartValues> EstimateValues(Evaluator& evaluator, const Grouping& grouping,
                                          int effect_rows) {
  return ValueEstimator(evaluator, grouping, effect_rows).Run();
}

}  // namespace ishap::core
