#include "core/surrogate/row_choice.h"

#include <numbers>
#include <numeric>

#include "core/base/status.h"
#include "core/evaluation/mixed_row.h"
#include "core/surrogate/fitted_values.h"
#include "core/surrogate/value_covariances.h"

namespace ishap::core {
namespace {

// Limit: draws for each row that is wanted. Only a game that is nearly all known needs many.
constexpr int kMostDrawsPerRow = 20;

}  // namespace

RowDrawer::RowDrawer(Evaluator& evaluator, const RowSpace& space)
    : evaluator_(evaluator),
      space_(space),
      random_(evaluator.options().seed, Stream::kSurrogateRows),
      place_(random_.Uniform()) {}

// Steps of the golden ratio visit the rows in proportion to their weights, and more evenly than
// independent draws would.
int RowDrawer::NextBackgroundRow() {
  place_ = std::fmod(place_ + std::numbers::phi, 1);
  int row = 0;
  for (double left = place_; row + 1 < space_.instance(); ++row) {
    if ((left -= space_.sample().weights[row]) < 0) break;
  }
  return row;
}

MixedRows RowDrawer::Draw(int count, const Partition& parts, int unions) {
  MixedRows rows(count, space_.feature_count());
  RowMap<bool> drawn;
  DrawUnions(parts, unions, rows, drawn);
  DrawUnions(Singletons(space_.feature_count()), count, rows, drawn);
  return rows.topRows(std::ssize(drawn));
}

// Fills the rows up to `count`. Every number of parts is equally likely, as it is in a Shapley
// value. A coalition is followed by its complement, with which the interactions of pairs cancel.
void RowDrawer::DrawUnions(const Partition& parts, int count, MixedRows& rows,
                           RowMap<bool>& drawn) {
  for (int draws = 0; draws < kMostDrawsPerRow * count && std::ssize(drawn) < count; ++draws) {
    const int background_row = NextBackgroundRow();
    MixedRow mixed(evaluator_, background_row);
    std::vector<const FeatureSet*> players;
    for (const FeatureSet& part : parts) {
      if (mixed.Matters(part)) players.push_back(&part);
    }
    if (players.size() < 2) continue;
    random_.Shuffle(players);
    const auto keep_if_new = [&] {
      const Eigen::Index line = std::ssize(drawn);
      if (line == count || evaluator_.Knows(mixed.Key()) ||
          !drawn.emplace(mixed.Key(), true).second)
        return;
      for (int feature = 0; feature < rows.cols(); ++feature)
        rows(line, feature) = mixed.IsOn(feature) ? space_.instance() : background_row;
    };
    const int size = 1 + random_.Below(static_cast<int>(players.size()) - 1);
    for (const FeatureSet* part : std::span(players).first(size)) mixed.Flip(*part);
    keep_if_new();
    for (const FeatureSet* part : players) mixed.Flip(*part);
    keep_if_new();
  }
}

// An answer lowers a value's variance by their squared covariance over its own variance. None of
// these depends on what the answer will be, so a whole batch can be chosen before it is sent. Each
// choice adds one step to the Cholesky factorisation of the known rows.
absl::StatusOr<MixedRows> ChooseRows(const Fit& fit, const Partition& parts,
                                     const MixedRows& candidates, int count,
                                     const Evaluator& evaluator) {
  const Control& control = evaluator.control();
  if (candidates.rows() <= count) return candidates;
  const Kernel& kernel = fit.kernel();
  const Kernel::Points known = kernel.Locate(fit.rows());
  const Kernel::Points open = kernel.Locate(candidates);
  Eigen::MatrixXd factors(open.size(), known.size() + count);
  auto of_known = factors.leftCols(known.size());
  for (Eigen::Index k = 0; k < known.size(); ++k)
    of_known.col(k) = kernel.Between(known, k, open, open.size()).total;
  of_known = fit.cholesky().Whiten(of_known.transpose()).transpose();

  const auto games = ProductGames::Shapley(parts, CoarseNodes(fit.space()));
  const auto with_values = [&](const MixedRows& rows) -> Eigen::MatrixXd {
    // A part of one feature has the same value as its feature, so those columns would repeat.
    const bool has_groups = std::ssize(parts) < rows.cols();
    Eigen::MatrixXd all = CovariancesWithValues(kernel, games, rows, control);
    all.rightCols(rows.cols()) *= evaluator.tuning().contribution_weight;
    return all.leftCols(has_groups ? games.column_count() : rows.cols());
  };
  Eigen::MatrixXd covariances = with_values(candidates);
  covariances.noalias() -= of_known * fit.cholesky().Whiten(with_values(fit.rows()));
  Eigen::ArrayXd variances = kernel.Variances(open) - of_known.rowwise().squaredNorm().array();

  std::vector<int> chosen;
  for (Eigen::Index column = known.size(); column < factors.cols(); ++column) {
    ISHAP_RETURN_IF_ERROR(control.CheckAlive());
    // No row is known better than its rough term allows, though rounding may say so.
    variances = variances.max(kernel.rough());
    Eigen::ArrayXd reductions = covariances.rowwise().squaredNorm().array() / variances;
    for (const int taken : chosen) reductions[taken] = -1;
    int best = 0;
    reductions.maxCoeff(&best);
    chosen.push_back(best);

    const double deviation = std::sqrt(variances[best]);
    const Eigen::VectorXd own = factors.row(best).head(column);
    Eigen::VectorXd factor = kernel.Between(open, best, open, open.size()).total;
    factor.noalias() -= factors.leftCols(column) * own;
    factors.col(column) = factor /= deviation;
    const Eigen::RowVectorXd learned = covariances.row(best) / deviation;
    covariances.noalias() -= factor * learned;
    variances -= factor.array().square();
  }
  return MixedRows(candidates(chosen, Eigen::indexing::all));
}

}  // namespace ishap::core
