#include "core/surrogate/training.h"

#include <numeric>

#include "core/numerics/cholesky.h"
#include "core/numerics/portable_math.h"

namespace ishap::core {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Limit: more rows are split into blocks that count as independent, so that the time grows only in
// proportion to the rows.
constexpr Index kMostRowsInBlock = 512;
// Limit: the work of all steps. Each pair of rows in a block takes a unit for each row of the
// block, and several for each axis.
constexpr double kMostWork = 3e8;
constexpr Index kWorkPerAxis = 6;
constexpr int kLeastSteps = 3;
constexpr int kMostSteps = 30;
// The curvature holds only nearby, so a step changes no parameter's logarithm by more than this.
constexpr double kLongestStep = 3;
// Levenberg's damping is added to the curvature. It falls by this factor after a step that gains,
// and rises by its square after one that loses, of which so many in a row end the training.
constexpr double kFirstDamping = 1;
constexpr double kDampingFactor = 3;
constexpr int kTriesOfStep = 3;

struct Block {
  MixedRows rows;
  VectorXd answers;
};

// Rows from the same background row tell most about each other, so they share a block.
std::vector<Block> MakeBlocks(const MixedRows& rows, const VectorXd& answers) {
  const Eigen::ArrayXi background_rows = rows.rowwise().minCoeff();
  std::vector<int> order(rows.rows());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int row) { return background_rows[row]; });
  const Index count = (rows.rows() + kMostRowsInBlock - 1) / kMostRowsInBlock;
  std::vector<Block> blocks;
  for (Index k = 0; k < count; ++k) {
    const std::vector<int> chosen(order.begin() + k * rows.rows() / count,
                                  order.begin() + (k + 1) * rows.rows() / count);
    Block block{rows(chosen, Eigen::indexing::all), answers(chosen)};
    // Equal answers are likeliest under a scale of 0, whatever the parameters.
    if (block.answers.maxCoeff() > block.answers.minCoeff()) blocks.push_back(std::move(block));
  }
  return blocks;
}

// A negative log-probability near some parameters.
struct Loss {
  double value = 0;
  VectorXd gradient;
  MatrixXd curvature;
};

// The relevances follow Student's t, whose tails let a few features matter far more than the rest.
// Each background row favours other features, so with more rows the tails get thinner. The other
// parameters are normal about where training starts, and so wide that they only keep the steps
// finite. A tilt's prior falls off faster than a normal one, since a model without noise would
// reward tilts without end, and then be far off on rows that the fit has not seen.
Loss PriorLoss(const Kernel& kernel, Index trained, const Tuning& tuning) {
  const Index features = kernel.space().feature_count();
  const ArrayXd moved = kernel.parameters() - Kernel(kernel.space()).parameters();
  Loss loss{0, VectorXd(trained), MatrixXd::Zero(trained, trained)};
  for (Index k = 0; k < trained; ++k) {
    const double square = moved[k] * moved[k];
    if (k < features) {
      const double freedom = tuning.relevance_freedom * kernel.space().sample().size();
      const double width = freedom * tuning.relevance_spread * tuning.relevance_spread + square;
      loss.value += (freedom + 1) * PortableLog(width) / 2;
      loss.curvature(k, k) = (freedom + 1) / width;
      loss.gradient[k] = loss.curvature(k, k) * moved[k];
      continue;
    }
    const Index usual_tilt = kernel.PlaceOf(Kernel::kUsualTilt);
    const auto count = static_cast<double>(features);
    const double spread = k < usual_tilt    ? tuning.parameter_spread
                          : k == usual_tilt ? tuning.usual_tilt_spread / count
                                            : tuning.tilt_spread / std::sqrt(count);
    const double precision = 1 / (spread * spread);
    const double steepness = k < usual_tilt ? 0 : tuning.tilt_steepness * precision * square;
    loss.value += precision * square * (1 + steepness) / 2;
    loss.gradient[k] = precision * moved[k] * (1 + 2 * steepness);
    loss.curvature(k, k) = precision * (1 + 6 * steepness);
  }
  return loss;
}

// The likelihood of one block, with the covariance's scale at its best value.
class Likelihood {
 public:
  Likelihood(const Kernel& kernel, const Block& block)
      : points_(kernel.Locate(block.rows)),
        terms_(Terms(kernel, points_)),
        cholesky_(std::move(terms_.total)) {
    if (!cholesky_.ok()) return;
    weights_ = cholesky_.Solve(block.answers);
    variance_ = weights_.dot(block.answers) / static_cast<double>(weights_.size());
  }

  double loss() const {
    if (!(variance_ > 0)) return INFINITY;
    const auto count = static_cast<double>(weights_.size());
    return (count * PortableLog(variance_) + cholesky_.LogDeterminant()) / 2;
  }

  // The curvature is the average information (Gilmour, Thompson and Cullis, 1995), which costs
  // little beside the gradient and needs a quarter of the steps that L-BFGS does.
  void AddDerivatives(const Kernel& kernel, Loss& loss) const {
    const auto [traces, products] = Differentiate(kernel, loss.gradient.size());
    const VectorXd fits = products.transpose() * weights_;
    const MatrixXd whitened = cholesky_.Whiten(products);
    const double total = variance_ * static_cast<double>(weights_.size());
    loss.gradient += (traces - fits / variance_) / 2;
    loss.curvature.noalias() += whitened.transpose() * whitened / (2 * variance_);
    loss.curvature.noalias() -= fits * fits.transpose() / (2 * variance_ * total);
  }

 private:
  struct LowerTriangles {
    MatrixXd smooth;
    MatrixXd additive;
    MatrixXd grouped;
    MatrixXd total;
  };

  static LowerTriangles Terms(const Kernel& kernel, const Kernel::Points& points) {
    const Index size = points.size();
    LowerTriangles all{MatrixXd(size, size), MatrixXd(size, size), MatrixXd(size, size),
                       MatrixXd(size, size)};
    for (Index k = 0; k < size; ++k) {
      const Kernel::Terms terms = kernel.Between(points, k, points, size - k);
      all.smooth.col(k).tail(size - k) = terms.smooth;
      all.additive.col(k).tail(size - k) = terms.additive;
      all.grouped.col(k).tail(size - k) = terms.grouped;
      all.total.col(k).tail(size - k) = terms.total;
    }
    return all;
  }

  // With K the covariance and D its derivative by a parameter, these are the trace of K^-1 D and
  // the product D K^-1 answers, for each parameter.
  std::pair<VectorXd, MatrixXd> Differentiate(const Kernel& kernel, Index trained) const {
    const MatrixXd inverse = cholesky_.Inverse();
    const Eigen::ArrayXXd& positions = points_.positions;
    const std::vector<RowSpace::Axis>& axes = kernel.space().axes();
    const Index size = weights_.size();

    VectorXd traces = VectorXd::Zero(trained);
    MatrixXd products = MatrixXd::Zero(size, traces.size());

    ArrayXd axis_traces = ArrayXd::Zero(positions.cols());
    Eigen::ArrayXXd axis_products = Eigen::ArrayXXd::Zero(size, positions.cols());
    const ArrayXd squares = points_.amplitudes.square();
    // By row, the sum of K^-1 times the terms that have an amplitude.
    ArrayXd tilted = (1 + kernel.rough()) * squares * inverse.diagonal().array();
    ArrayXd entries;
    for (Index row = 0; row < size; ++row) {
      // The matrices are symmetric, so an entry below the diagonal counts twice.
      const Index below = size - 1 - row;
      const auto of_inverse = inverse.col(row).tail(below).array();
      const auto smooth = terms_.smooth.col(row).tail(below).array();

      tilted[row] += (of_inverse * smooth).sum();
      tilted.tail(below) += of_inverse * smooth;
      for (Index k = 0; k < positions.cols(); ++k) {
        axes[k].Measure(positions(row, k), positions.col(k).tail(below),
                        [&](const auto& distances) { entries = smooth * distances; });
        axis_traces[k] += 2 * (entries * of_inverse).sum();
        axis_products(row, k) += (entries * weights_.tail(below).array()).sum();
        axis_products.col(k).tail(below) += weights_[row] * entries;
      }
    }
    for (Index k = 0; k < positions.cols(); ++k) {
      for (const Index place : kernel.ParametersOf(axes[k])) {
        traces[place] -= kernel.rates()[k] * axis_traces[k];
        products.col(place).array() -= kernel.rates()[k] * axis_products.col(k);
      }
    }
    // A term's derivative by the logarithm of its weight is the term itself.
    for (const auto& [weight, term] :
         {std::pair(Kernel::kAdditive, &terms_.additive), {Kernel::kGrouped, &terms_.grouped}}) {
      const Index place = kernel.PlaceOf(weight);
      for (Index row = 0; row < size; ++row) {
        traces[place] +=
            2 * inverse.col(row).tail(size - row).dot(term->col(row).tail(size - row)) -
            inverse(row, row) * (*term)(row, row);
      }
      products.col(place) = term->selfadjointView<Eigen::Lower>() * weights_;
    }
    const Index rough = kernel.PlaceOf(Kernel::kRough);
    const double learned_rough = PortableExp(kernel.parameters()[rough]);
    traces[rough] = learned_rough * (squares * inverse.diagonal().array()).sum();
    products.col(rough) = learned_rough * squares * weights_.array();
    if (trained < kernel.parameters().size()) return {std::move(traces), std::move(products)};

    const Index features = points_.sides.cols();
    const auto smooth = terms_.smooth.selfadjointView<Eigen::Lower>();
    const VectorXd own =
        (smooth * weights_).array() + 2 * kernel.rough() * squares * weights_.array();
    const MatrixXd weighted = weights_.asDiagonal() * points_.sides;
    traces.tail(features) = 2 * points_.sides.transpose() * tilted.matrix();
    products.rightCols(features) = own.asDiagonal() * points_.sides + MatrixXd(smooth * weighted);
    traces[kernel.PlaceOf(Kernel::kUsualTilt)] = traces.tail(features).sum();
    products.col(kernel.PlaceOf(Kernel::kUsualTilt)) = products.rightCols(features).rowwise().sum();
    return {std::move(traces), std::move(products)};
  }

  Kernel::Points points_;
  LowerTriangles terms_;
  Cholesky cholesky_;
  VectorXd weights_;  // K^-1 answers
  double variance_ = 0;
};

// A kernel, and how well it suits the answers.
struct Trial {
  Trial(Kernel tried, Index trained, std::span<const Block> blocks, const Tuning& tuning)
      : kernel(std::move(tried)), loss(PriorLoss(kernel, trained, tuning)) {
    for (const Block& block : blocks) loss.value += likelihoods.emplace_back(kernel, block).loss();
  }

  // Newton's step. It uses up the likelihoods, whose matrices are large.
  VectorXd Step(double damping) {
    for (const Likelihood& likelihood : std::exchange(likelihoods, {}))
      likelihood.AddDerivatives(kernel, loss);
    const Index size = loss.gradient.size();
    const Cholesky curvature(loss.curvature + damping * MatrixXd::Identity(size, size));
    if (!curvature.ok()) return VectorXd::Zero(size);
    return curvature.Solve(-loss.gradient).cwiseMax(-kLongestStep).cwiseMin(kLongestStep);
  }

  Kernel kernel;
  Loss loss;
  std::vector<Likelihood> likelihoods;
};

}  // namespace

Kernel Train(Kernel kernel, const MixedRows& rows, const VectorXd& answers, const Tuning& tuning,
             const std::function<bool()>& may_go_on) {
  const std::vector<Block> blocks = MakeBlocks(rows, answers);
  if (blocks.empty()) return kernel;
  const Index block_rows = blocks[0].answers.size();
  // A wide model needs many steps to find the few features that matter, so the work limit does not
  // count each feature's first axis.
  const Index more_axes = std::max<Index>(0, std::ssize(kernel.space().axes()) - rows.cols());
  const double affordable =
      kMostWork /
      static_cast<double>(rows.rows() * block_rows * (block_rows + kWorkPerAxis * more_axes));
  // With fewer rows, the tilts would be fitted to the features' own effects, and hide their errors.
  // With a background they gained nothing when measured.
  const bool trains_tilts = kernel.space().sample().size() == 1 &&
                            block_rows >= ShareOf(rows.cols(), tuning.rows_per_tilt);
  const Index trained =
      trains_tilts ? kernel.parameters().size() : kernel.PlaceOf(Kernel::kUsualTilt);
  Trial best(std::move(kernel), trained, blocks, tuning);
  double damping = kFirstDamping;
  for (int steps = static_cast<int>(std::clamp<double>(affordable, kLeastSteps, kMostSteps));
       steps > 0 && std::isfinite(best.loss.value) && may_go_on(); --steps) {
    const double before = best.loss.value;
    for (int tries = 0; tries < kTriesOfStep && best.loss.value == before; ++tries) {
      VectorXd parameters = best.kernel.parameters();
      parameters.head(trained) += best.Step(damping);
      Trial next(best.kernel.WithParameters(std::move(parameters)), trained, blocks, tuning);
      damping *= next.loss.value < before ? 1 / kDampingFactor : kDampingFactor * kDampingFactor;
      if (next.loss.value < before) best = std::move(next);
    }
    if (before - best.loss.value < tuning.least_training_gain) break;
  }
  return std::move(best.kernel);
}

}  // namespace ishap::core
