#include "core/surrogate/value_covariances.h"

namespace ishap::core {
namespace {

using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::Index;
using Eigen::MatrixXd;

// So many rows go through the closed forms together, which keeps them in the processor's cache.
constexpr Index kRowsAtOnce = 64;

// The rough term links a row only to the games in which it is a coalition, and those are few. This
// gives those rows' numbers and their covariances with the values on one background row.
std::pair<std::vector<int>, ArrayXXd> RoughValues(const ProductGames& games,
                                                  const Eigen::Ref<const MixedRows>& rows,
                                                  const ArrayXXd& to_row,
                                                  const ArrayXXd& to_instance) {
  std::vector<int> own;
  for (int row = 0; row < rows.rows(); ++row) {
    Index k = 0;
    while (k < rows.cols() && to_instance(rows(row, k), k) + to_row(rows(row, k), k) > 0) ++k;
    if (k == rows.cols()) own.push_back(row);
  }
  if (own.empty()) return {own, ArrayXXd(0, games.column_count())};
  const MixedRows chosen = rows(own, Eigen::indexing::all);
  return {own, games.Values({LookUp(to_row, chosen), LookUp(to_instance, chosen)})};
}

// Takes a background row, the first of some rows, and their covariances with the values on it.
using VisitPiece = std::function<void(int background_row, Index first, const ArrayXXd& piece)>;

void ForEachPiece(const Kernel& kernel, const ProductGames& games, const MixedRows& rows,
                  const Control& control, const VisitPiece& visit) {
  const int instance = kernel.space().instance();
  const Kernel::Likeness to_instance = kernel.LikenessTo(instance);
  for (int row = 0; row < instance && control.CheckAlive().ok(); ++row) {
    const Kernel::Likeness to_row = kernel.LikenessTo(row);
    const ArrayXXd contributions = kernel.AdditiveContributions(to_row, to_instance);
    for (Index first = 0; first < rows.rows(); first += kRowsAtOnce) {
      const auto some = rows.middleRows(first, std::min(kRowsAtOnce, rows.rows() - first));
      ArrayXXd piece = games.ValuesOfSums(LookUp(contributions, some));
      for (int term = 0; term < kernel.product_count(); ++term) {
        piece +=
            kernel.WeightOfProduct(term) * games.Values({LookUp(to_row.factors[term], some),
                                                         LookUp(to_instance.factors[term], some)});
      }
      const auto [own, rough] =
          RoughValues(games, some, to_row.rough_factors, to_instance.rough_factors);
      piece(own, Eigen::indexing::all) += kernel.rough() * rough;
      visit(row, first, piece);
    }
  }
}

// For each background row, its weight with itself and with each earlier row. A pair with an earlier
// row stands for its mirror image too.
Eigen::VectorXd PairWeights(const Sample& sample, int row) {
  const Eigen::Map<const Eigen::VectorXd> shares(sample.weights.data(), row + 1);
  Eigen::VectorXd weights = 2 * shares[row] * shares;
  weights[row] /= 2;
  return weights;
}

ArrayXXd RoughFactors(const Kernel::Likeness& likeness) { return likeness.rough_factors; }

// The variances of the values and the rests under one term, whose factors `term` picks.
ArrayXd VariancesUnder(const std::function<ArrayXXd(const Kernel::Likeness&)>& term,
                       const Kernel& kernel, const ProductGames& games, const Control& control) {
  const int instance = kernel.space().instance();
  const ArrayXXd to_instance = term(kernel.LikenessTo(instance));
  const Index parts = std::ssize(games.parts());
  Eigen::RowVectorXd sums = Eigen::RowVectorXd::Zero(games.column_count() + parts);
  for (int row = 0; row < instance && control.CheckAlive().ok(); ++row) {
    const ArrayXXd to_row = term(kernel.LikenessTo(row));
    const Index count = row + 1;
    const PairedFactors factors{to_row.topRows(count), to_row.bottomRows(1).replicate(count, 1),
                                to_instance.topRows(count),
                                to_instance.bottomRows(1).replicate(count, 1)};
    const Eigen::RowVectorXd weights = PairWeights(kernel.space().sample(), row).transpose();
    sums.head(games.column_count()) += weights * games.Covariances(factors).matrix();
    sums.tail(parts) += weights * games.CovariancesOfRests(factors).matrix();
  }
  return sums.transpose();
}

}  // namespace

MatrixXd WithRests(const ProductGames& games, const MatrixXd& columns) {
  const Index parts = std::ssize(games.parts());
  MatrixXd all(columns.rows(), columns.cols() + parts);
  all << columns, columns.leftCols(parts);
  for (Index k = all.cols() - 1; k > columns.cols(); --k) all.col(k - 1) += all.col(k);
  return all;
}

MatrixXd CovariancesWithValues(const Kernel& kernel, const ProductGames& games,
                               const MixedRows& rows, const Control& control) {
  MatrixXd sums = MatrixXd::Zero(rows.rows(), games.column_count());
  ForEachPiece(kernel, games, rows, control, [&](int row, Index first, const ArrayXXd& piece) {
    sums.middleRows(first, piece.rows()).array() += kernel.space().sample().weights[row] * piece;
  });
  return sums;
}

MatrixXd ValuesByBackgroundRow(const Kernel& kernel, const ProductGames& games,
                               const MixedRows& rows, const Eigen::VectorXd& weights,
                               const Control& control) {
  MatrixXd values = MatrixXd::Zero(kernel.space().sample().size(), games.column_count());
  ForEachPiece(kernel, games, rows, control, [&](int row, Index first, const ArrayXXd& piece) {
    values.row(row) += weights.segment(first, piece.rows()).transpose() * piece.matrix();
  });
  return values;
}

ArrayXd PriorVariances(const Kernel& kernel, const ProductGames& games, const Control& control) {
  const RowSpace& space = kernel.space();
  const Kernel::Likeness to_instance = kernel.LikenessTo(space.instance());
  Eigen::RowVectorXd additive = Eigen::RowVectorXd::Zero(space.feature_count());
  for (int row = 0; row < space.instance(); ++row) {
    const ArrayXXd contributions =
        kernel.AdditiveContributions(kernel.LikenessTo(row), to_instance);
    additive -=
        PairWeights(space.sample(), row).transpose() * contributions.topRows(row + 1).matrix();
  }
  // Under the additive term the features are independent, so their variances add up.
  ArrayXd variances = WithRests(games, games.ValuesOfSums(additive.array())).transpose();
  for (int term = 0; term < kernel.product_count(); ++term) {
    const auto factors = [&](const Kernel::Likeness& likeness) { return likeness.factors[term]; };
    variances += kernel.WeightOfProduct(term) * VariancesUnder(factors, kernel, games, control);
  }
  return variances + kernel.rough() * VariancesUnder(RoughFactors, kernel, games, control);
}

// Under a rough term of 1 without tilts, a row's covariance with a value is its weight in it.
ArrayXd UnknownWeights(const RowSpace& space, const ProductGames& games, const MixedRows& known,
                       const Control& control) {
  const Kernel level(space);
  const ArrayXXd to_instance = level.LikenessTo(space.instance()).rough_factors;
  ArrayXXd weights = ArrayXXd::Zero(known.rows(), games.column_count());
  for (int row = 0; row < space.instance(); ++row) {
    const auto [own, rough] =
        RoughValues(games, known, level.LikenessTo(row).rough_factors, to_instance);
    weights(own, Eigen::indexing::all) += space.sample().weights[row] * rough;
  }
  const ArrayXd of_known = WithRests(games, weights).colwise().squaredNorm();
  return (VariancesUnder(RoughFactors, level, games, control) - of_known).max(0);
}

}  // namespace ishap::core
