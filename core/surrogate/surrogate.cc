#include "core/surrogate/surrogate.h"

#include "core/base/status.h"
#include "core/shapley/effort.h"
#include "core/shapley/estimator.h"
#include "core/surrogate/fitted_grouping.h"
#include "core/surrogate/fitted_values.h"
#include "core/surrogate/row_choice.h"
#include "core/surrogate/training.h"

namespace ishap::core {
namespace {

// Before a deadline, a row is expected to cost at least this much of our own time for each feature
// beyond a few dozen. It was measured at the largest fit, and errs on the slow side for small ones.
constexpr absl::Duration kOwnTimePerRow = absl::Milliseconds(1);
constexpr double kFeaturesInOwnTime = 30;
// What follows training takes about as long as so many of its steps.
constexpr int kStepsAfterTraining = 6;
// A call to the model times out well within this, so a stall cannot reach a deadline that is
// further away.
constexpr absl::Duration kLongestStall = absl::Minutes(5);

class SurrogateEstimator {
 public:
  explicit SurrogateEstimator(Evaluator& evaluator)
      : evaluator_(evaluator),
        budget_(evaluator.budget()),
        options_(evaluator.options()),
        tuning_(evaluator.tuning()),
        singles_(Singletons(evaluator.feature_count())),
        space_(evaluator, FittedBackgroundRows(evaluator.row_count(), evaluator.feature_count())),
        drawer_(evaluator, space_),
        kernel_(space_),
        rows_(0, evaluator.feature_count()) {}

  absl::StatusOr<SurrogateResult> Run() {
    const absl::Status status = RunRounds();
    const std::optional<StopReason> interruption = InterruptionOf(status);
    if (!interruption || !fit_) ISHAP_RETURN_IF_ERROR(status);
    // After the deadline there is no time to read a fit, so the last one that was read stands.
    if (interruption != StopReason::kDeadline || !result_) ISHAP_RETURN_IF_ERROR(Read());
    const StopReason if_finished = !options_.precision ? StopReason::kPlanDone
                                   : IsPrecise()       ? StopReason::kPrecision
                                                       : StopReason::kRowBudget;
    result_->stop_reason = interruption.value_or(if_finished);
    return *std::move(result_);
  }

  absl::StatusOr<SurrogateResult> RunOn(std::span<const Mask> masks) {
    for (const Mask& mask : masks) AskIfNew(0, mask);
    ISHAP_RETURN_IF_ERROR(evaluator_.Start());
    ISHAP_RETURN_IF_ERROR(Refit());
    // The groups get as many chances to settle as they have when the rows come in rounds.
    for (int round = 1; round < Tuning::kSurrogateRounds; ++round)
      ISHAP_RETURN_IF_ERROR(RefitWithGroups());
    ISHAP_RETURN_IF_ERROR(Read());
    return *std::move(result_);
  }

 private:
  absl::Status RunRounds() {
    budget_.ExpectPerRow(kOwnTimePerRow *
                         std::max(1.0, evaluator_.feature_count() / kFeaturesInOwnTime));
    ISHAP_RETURN_IF_ERROR(AskFirstRows());
    ISHAP_RETURN_IF_ERROR(evaluator_.Start());
    evaluator_.stages().Enter(Stage::kTest);
    ISHAP_RETURN_IF_ERROR(Refit());
    ISHAP_RETURN_IF_ERROR(options_.precision ? GrowUntilPrecise() : SpendBudget());
    evaluator_.stages().Enter(Stage::kSearch);
    return Read();
  }

  absl::Status SpendBudget() {
    for (int rounds_left = Tuning::kSurrogateRounds - 1; rounds_left > 0; --rounds_left) {
      // If the model stalls, there will be no time to read the fit afterwards.
      if (evaluator_.control().IsDeadlineWithin(kLongestStall)) ISHAP_RETURN_IF_ERROR(Read());
      ISHAP_RETURN_IF_ERROR(PlayRound(RowsLeft() / rounds_left, rounds_left == 1));
    }
    return FitsGroups() ? RefitWithGroups() : absl::OkStatus();
  }

  // The last fit may have shown other groups, with which the fit can then be better still.
  absl::Status RefitWithGroups() {
    ISHAP_ASSIGN(const Grouping grouping, GroupByFit(evaluator_, *fit_, {}));
    const Partition before = std::exchange(kernel_, kernel_.WithGroups(grouping.parts)).groups();
    return kernel_.groups() == before ? absl::OkStatus() : Refit();
  }

  // Each round adds half as many rows again, and any may be the last.
  absl::Status GrowUntilPrecise() {
    for (Eigen::Index before = 0; std::exchange(before, rows_.rows()) < rows_.rows();) {
      ISHAP_RETURN_IF_ERROR(Read());
      if (IsPrecise()) break;
      ISHAP_RETURN_IF_ERROR(PlayRound(std::min(RowsLeft(), rows_.rows() / 2), true));
    }
    return absl::OkStatus();
  }

  // The last rows serve the parts that the fit has found by then.
  absl::Status PlayRound(int64_t wanted, bool is_last) {
    const int count = Allot(wanted);
    if (count == 0) return absl::OkStatus();
    if (is_last || FitsGroups()) {
      ISHAP_ASSIGN(Grouping grouping, GroupByFit(evaluator_, *fit_, served_));
      if (FitsGroups()) kernel_ = kernel_.WithGroups(grouping.parts);
      if (is_last) served_ = std::move(grouping);
    }
    const Eigen::Index known = rows_.rows();
    ISHAP_RETURN_IF_ERROR(AskBestRows(*fit_, served_ ? served_->parts : singles_, count));
    if (rows_.rows() == known) return absl::OkStatus();
    ISHAP_RETURN_IF_ERROR(is_last ? evaluator_.SettleAndVerify() : evaluator_.Settle());
    return Refit();
  }

  // With a background, the groups' terms would take too long.
  bool FitsGroups() const { return space_.sample().size() == 1; }
  Eigen::Index RowsLeft() const {
    const Plan& plan = evaluator_.baseline().plan;
    const int64_t unplanned = options_.precision ? 0 : plan.budget - plan.planned;
    return std::clamp<int64_t>(budget_.Room() - unplanned, 0,
                               Tuning::kMostFittedRows - rows_.rows());
  }
  int Allot(int64_t wanted) { return static_cast<int>(budget_.Allot(wanted, 1)); }
  bool IsPrecise() const {
    return options_.precision && RelativeError(result_->parts) <= *options_.precision;
  }

  // The fit starts with the background and the instance, whose answers cost nothing more.
  absl::Status AskFirstRows() {
    const int features = evaluator_.feature_count();
    for (int row = 0; row < space_.instance(); ++row) AskIfNew(row, Mask(features, 0));
    AskIfNew(0, Mask(features, 1));
    const int64_t before = budget_.spent();
    for (const Mask& mask : CheckedMasks(features, evaluator_.row_count()))
      AskIfNew(evaluator_.baseline().background.distinct_rows()[0], mask);
    const int64_t asked = budget_.spent() - before;

    // With a precision, this round alone must tell whether it is met.
    const int64_t wanted = options_.precision ? SurrogateEffort(tuning_, features, 1) / 2
                                              : (RowsLeft() + asked) / Tuning::kSurrogateRounds;
    // However little time there is, a fit needs some rows to tell its own error.
    const int64_t count = std::max<int64_t>(Allot(wanted), Tuning::kLeastFittedRows) - asked;
    // Which rows help most does not depend on the answers, so the untrained kernel can choose.
    ISHAP_ASSIGN(const Fit prior, Fit::Make(kernel_, rows_, Eigen::VectorXd::Zero(rows_.rows())));
    return AskBestRows(prior, singles_, static_cast<int>(std::min(count, RowsLeft())));
  }

  void AskIfNew(int background_row, const Mask& mask) {
    MixedRows row(1, std::ssize(mask));
    for (int feature = 0; feature < row.cols(); ++feature)
      row(0, feature) = mask[feature] != 0 ? space_.instance() : background_row;
    Ask(row);
  }

  // Adds the rows that the fit does not have yet.
  void Ask(const MixedRows& rows) {
    rows_.conservativeResize(rows_.rows() + rows.rows(), Eigen::NoChange);
    for (const auto row : rows.rowwise()) {
      MixedRow mixed(evaluator_, std::min(row.minCoeff(), space_.instance() - 1));
      for (int feature = 0; feature < row.size(); ++feature) {
        if (row[feature] == space_.instance()) mixed.Flip(feature);
      }
      if (!keys_.emplace(mixed.Key(), true).second) continue;
      rows_.row(std::ssize(handles_)) = row;
      handles_.push_back(mixed.Ask());
    }
    rows_.conservativeResize(std::ssize(handles_), Eigen::NoChange);
  }

  absl::Status AskBestRows(const Fit& fit, const Partition& parts, int count) {
    if (count <= 0) return absl::OkStatus();
    const int wanted = tuning_.candidates_per_row * count +
                       tuning_.least_candidates / static_cast<int>(std::sqrt(space_.instance()));
    const int unions = static_cast<int>(ShareOf(wanted, tuning_.share_of_unions));
    const MixedRows candidates = drawer_.Draw(wanted, parts, parts == singles_ ? 0 : unions);
    ISHAP_ASSIGN(const MixedRows chosen, ChooseRows(fit, parts, candidates, count, evaluator_));
    Ask(chosen);
    return absl::OkStatus();
  }

  absl::Status Refit() {
    Eigen::VectorXd answers(handles_.size());
    for (Eigen::Index k = 0; k < answers.size(); ++k)
      answers[k] = evaluator_[handles_[k]] - evaluator_.prediction();
    answers.array() -= answers.mean();
    const Control& control = evaluator_.control();
    absl::Time last = control.now();
    const auto may_go_on = [&] {
      const absl::Duration step = control.now() - last;
      last += step;
      return !control.cancelled() && budget_.HasTimeFor(kStepsAfterTraining * step);
    };
    kernel_ = Train(kernel_, rows_, answers, tuning_, may_go_on);
    ISHAP_RETURN_IF_ERROR(control.CheckAlive());
    fit_.reset();  // its factor is large
    ISHAP_ASSIGN(fit_, Fit::Make(kernel_, rows_, std::move(answers)));
    is_read_ = false;
    return absl::OkStatus();
  }

  absl::Status Read() {
    if (is_read_) return absl::OkStatus();
    ISHAP_ASSIGN(Grouping grouping, GroupByFit(evaluator_, *fit_, served_));
    ISHAP_ASSIGN(std::vector<Part> parts, ReadParts(evaluator_, *fit_, grouping));
    result_ = {std::move(grouping), std::move(parts)};
    is_read_ = true;
    return absl::OkStatus();
  }

  Evaluator& evaluator_;
  Budget& budget_;
  const Options& options_;
  const Tuning& tuning_;
  const Partition singles_;
  const RowSpace space_;
  RowDrawer drawer_;
  Kernel kernel_;

  MixedRows rows_;
  std::vector<RowHandle> handles_;  // of `rows_`
  RowMap<bool> keys_;               // of `rows_`
  std::optional<Fit> fit_;
  std::optional<Grouping> served_;  // the last rows were chosen for it
  std::optional<SurrogateResult> result_;
  bool is_read_ = false;  // `result_` is that of `fit_`
};

}  // namespace

int64_t MostSurrogateBytes(int features, int background_rows, int64_t model_rows) {
  // Measured: the numbers that are held at once, for each pair of rows and each cell of a row.
  constexpr int64_t kPerPair = 4;
  constexpr int64_t kPerCell = 24;
  const int64_t sample = FittedBackgroundRows(background_rows, features);
  const int64_t all_mixes = sample << std::min(features, 32);
  const int64_t rows = std::min({Tuning::kMostFittedRows, sample + model_rows, all_mixes});
  const int64_t candidates = DefaultTuning().least_candidates;
  return int64_t{sizeof(double)} * (rows + candidates) * (kPerPair * rows + kPerCell * features);
}

absl::StatusOr<SurrogateResult> ExplainBySurrogate(Evaluator& evaluator) {
  return SurrogateEstimator(evaluator).Run();
}

absl::StatusOr<SurrogateResult> ExplainBySurrogate(Evaluator& evaluator,
                                                   std::span<const Mask> masks) {
  return SurrogateEstimator(evaluator).RunOn(masks);
}

}  // namespace ishap::core
