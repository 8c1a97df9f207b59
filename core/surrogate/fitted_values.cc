#include "core/surrogate/fitted_values.h"

#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/surrogate/value_covariances.h"

namespace ishap::core {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

class PartReader {
 public:
  PartReader(const Evaluator& evaluator, const Fit& fit)
      : evaluator_(evaluator),
        tuning_(evaluator.tuning()),
        fit_(fit),
        sample_(fit.space().sample()),
        shares_(sample_.weights.data(), sample_.size()),
        precisions_(fit.cholesky().DiagonalOfInverse()) {}

  std::vector<Part> Read(const Grouping& grouping) const {
    const Index count = std::ssize(grouping.parts);
    MatrixXd by_row = ByRow(ProductGames::Shapley(grouping.parts, INT32_MAX));
    MakeAddUp(grouping.parts, by_row);

    // A rest is the sum of the smaller parts, so the errors need the parts in their final order.
    const VectorXd unordered = by_row.transpose() * shares_;
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](int k) { return std::abs(unordered[k]); });
    Partition parts;
    for (const int k : order) parts.push_back(grouping.parts[k]);
    by_row.leftCols(count) = by_row(Eigen::indexing::all, order).eval();

    const VectorXd values = by_row.transpose() * shares_;
    const ArrayXd variances =
        VariancesOf(ProductGames::Shapley(parts, CoarseNodes(fit_.space())), by_row);
    const ProductGames alone_games = ProductGames::Alone(parts);
    const MatrixXd alone_by_row = ByRow(alone_games);
    const VectorXd alone = alone_by_row.transpose() * shares_;
    const ArrayXd alone_variances = VariancesOf(alone_games, alone_by_row);

    std::vector<Part> result;
    for (Index k = 0; k < count; ++k) {
      Part& part = result.emplace_back(Part{.features = parts[k], .value = values[k]});
      if (!grouping.confidence.empty()) part.confidence = grouping.confidence[order[k]];
      part.std_error = ErrorOf(variances[k], part.features);
      double effect_variance = parts[k].size() > 1 ? alone_variances[k] : 0;
      for (const int feature : part.features) {
        part.contributions.push_back(
            {values[count + feature], ErrorOf(variances[count + feature], {feature})});
        part.individual_effect += alone[count + feature];
        effect_variance += alone_variances[count + feature];
      }
      part.interaction_effect = alone[k] - part.individual_effect;
      part.shared_effect = part.value - alone[k];
      part.effect_std_error = ErrorOf(effect_variance, part.features);
    }
    FeatureSet rest;
    for (Index k = count - 1; k > 0; --k) {
      rest.insert(rest.end(), parts[k].begin(), parts[k].end());
      result[k].rest_std_error = ErrorOf(variances[by_row.cols() + k], rest);
    }
    return result;
  }

 private:
  MatrixXd ByRow(const ProductGames& games) const {
    return ValuesByBackgroundRow(fit_.kernel(), games, fit_.rows(), fit_.weights(),
                                 evaluator_.control());
  }

  // On each background row the values add up to the prediction less that row's answer. They must
  // add up to the prediction less the base value, which differs if the rows are a sample. Each
  // feature takes the share of the difference that it has of the sum's variance, as a regression
  // estimator would give it. That also removes the integrals' rounding.
  void MakeAddUp(const Partition& parts, MatrixXd& by_row) const {
    const int features = evaluator_.feature_count();
    auto of_features = by_row.rightCols(features);
    const VectorXd excess =
        of_features.rowwise().sum().array() - (evaluator_.prediction() - evaluator_.base());
    ArrayXd takes =
        (of_features.transpose() *
         shares_.cwiseProduct(excess - VectorXd::Constant(excess.size(), shares_.dot(excess))))
            .cwiseMax(0);
    if (!is_sampled() || !std::isnormal(takes.sum())) {
      for (int feature = 0; feature < features; ++feature)
        takes[feature] = evaluator_.CanMatter(feature) ? 1 : 0;
    }
    if (takes.any()) of_features -= excess * (takes / takes.sum()).matrix().transpose();
    by_row = ProductGames::Alone(parts).ValuesOfSums(of_features).matrix();
  }

  bool is_sampled() const {
    return sample_.size() < evaluator_.row_count() || evaluator_.baseline().background.is_drawn();
  }

  // For the columns of `games`, and then its rests.
  ArrayXd VariancesOf(const ProductGames& games, const MatrixXd& by_row) const {
    const Control& control = evaluator_.control();
    MatrixXd whitened = fit_.cholesky().Whiten(
        WithRests(games, CovariancesWithValues(fit_.kernel(), games, fit_.rows(), control)));
    const ArrayXd explained = whitened.colwise().squaredNorm();
    const ArrayXd posterior = (PriorVariances(fit_.kernel(), games, control) - explained).max(0);
    // Each estimate is a sum of the answers times these.
    const MatrixXd influence = fit_.cholesky().SolveWhitened(std::move(whitened));

    // The known answers may all be smooth while some unseen ones are not. So we allow for two
    // unseen rows that differ from the fit by as much as the answers vary, as Agresti and Coull
    // (1998) allow for two outcomes that were not seen.
    const auto rows = static_cast<double>(fit_.answers().size());
    const double unseen = Tuning::kUnseenOutcomes * fit_.answers().squaredNorm() / (rows * rows);
    return WithoutSureFeatures(games, posterior * CalibratedScales(influence)) +
           unseen * UnknownWeights(fit_.space(), games, fit_.rows(), control) +
           SamplingVariances(WithRests(games, by_row));
  }

  // Training switches off a feature whose effect it cannot tell from chance, and the fit is then
  // sure of that feature's value. So no feature's variance may be below the average, in proportion
  // to the share of the background in which the feature differs from the instance.
  ArrayXd WithoutSureFeatures(const ProductGames& games, const ArrayXd& variances) const {
    const auto own = variances.segment(std::ssize(games.parts()), evaluator_.feature_count());
    const MatrixXd differs = (!fit_.space().like_instance().topRows(sample_.size())).cast<double>();
    const ArrayXd shares = differs.transpose() * shares_;
    if (!shares.any()) return variances;
    const ArrayXd lacking = (shares * own.sum() / shares.sum() - own).max(0);
    return variances +
           WithRests(games, games.ValuesOfSums(lacking.transpose())).transpose().array();
  }

  // The fit has one scale for all rows, but a model may be rougher just where a value depends on
  // it. So each value takes its scale partly from how badly the fit predicts the answers that it
  // rests on, when each is left out in turn (Rasmussen and Williams, 2006, section 5.4.2).
  ArrayXd CalibratedScales(const MatrixXd& influence) const {
    const MatrixXd relies = (influence.array().square().colwise() / precisions_.array()).matrix();
    const VectorXd misses = fit_.weights().array().square() / precisions_.array();
    const ArrayXd totals = relies.colwise().sum().transpose();
    const ArrayXd missed = relies.transpose() * misses;
    const double usual = totals.sum() > 0 ? missed.sum() / totals.sum() : 0;
    const ArrayXd own = (totals > 0).select(missed / totals, 0);
    // The kernel was trained on the same answers, and so it suits them better than it suits others.
    const double overfit = tuning_.error_margin +
                           evaluator_.feature_count() / static_cast<double>(fit_.answers().size());
    // If a few answers make up most of the misses, then the scale itself is unsure.
    const double freedom =
        misses.squaredNorm() > 0 ? misses.sum() * misses.sum() / misses.squaredNorm() : 1;
    return (1 + tuning_.rare_misses / freedom) * overfit * overfit * (own + usual + fit_.scale()) /
           3;
  }

  // From taking a sample of the background's rows.
  ArrayXd SamplingVariances(const MatrixXd& by_row) const {
    ArrayXd variances = ArrayXd::Zero(by_row.cols());
    if (!is_sampled()) return variances;
    const MatrixXd offsets = by_row.rowwise() - shares_.transpose() * by_row;
    for (Index k = 0; k < by_row.cols(); ++k) {
      variances[k] = sample_.Variance({by_row.col(k).data(), sample_.weights.size()});
      // Such a background is itself a sample.
      if (evaluator_.baseline().background.is_drawn())
        variances[k] += shares_.dot(offsets.col(k).cwiseAbs2()) / evaluator_.row_count();
    }
    // A feature may act only on rows that the sample lacks, so two such rows are allowed for.
    const double usual_offset = shares_.dot(offsets.cwiseAbs2().rowwise().mean());
    return variances + Tuning::kUnseenOutcomes * usual_offset / (sample_.size() * sample_.size());
  }

  // A fit proves nothing, so the error is 0 only for features that cannot change a row.
  double ErrorOf(double variance, const FeatureSet& features) const {
    if (!evaluator_.CanMatter(features)) return 0;
    return std::max(std::sqrt(variance), Tuning::kDoublePrecision);
  }

  const Evaluator& evaluator_;
  const Tuning& tuning_;
  const Fit& fit_;
  const Sample& sample_;
  Eigen::Map<const VectorXd> shares_;  // of the background's rows
  VectorXd precisions_;                // of each answer, given all the others
};

}  // namespace

int CoarseNodes(const RowSpace& space) {
  // Limit: nodes on all background rows together. With many rows, the smallest and the largest
  // coalitions of each count for little, and only those need many nodes.
  constexpr int kMostNodes = 300;
  constexpr int kLeastNodes = 3;
  return std::max(kLeastNodes, kMostNodes / space.sample().size());
}

absl::StatusOr<std::vector<Part>> ReadParts(const Evaluator& evaluator, const Fit& fit,
                                            const Grouping& grouping) {
  std::vector<Part> parts = PartReader(evaluator, fit).Read(grouping);
  ISHAP_RETURN_IF_ERROR(evaluator.control().CheckAlive());
  return parts;
}

}  // namespace ishap::core
