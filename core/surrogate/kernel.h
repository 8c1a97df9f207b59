#pragma once

#include <Eigen/Core>

#include "core/surrogate/row_space.h"

namespace ishap::core {

// The Gaussian process's kernel: the prior covariance of the model's answers to two rows x and y,
// up to a common scale. It has a constant and three terms:
//
//   smooth    a(x) a(y) exp(-sum over the features j of relevance_j * distance_j(x, y))
//   additive  additive * sum over j of (distance_j(x, i) + distance_j(y, i) - distance_j(x, y)) / 2
//   rough     a(x) a(y) rough * [x = y]
//
// where i is the instance. The smooth term holds interactions of every order among the relevant
// features, and the additive term lets any feature act alone. The rough term holds what neither
// explains. It is part of the model and not noise, so the fit passes through every answer.
//
// A classifier is often flat while some key feature is shown, and erratic once it is hidden. So the
// amplitude a(x) is a product of exp(tilt_j / 2) for each feature that has the instance's value,
// and exp(-tilt_j / 2) for each other one.
//
// Once groups have been found, each adds a term like the smooth one over its own features alone. A
// model that is a sum of such groups is then learned from far fewer rows.
class Kernel {
 public:
  // The parameter vector holds logarithms. Each feature's relevance comes first, then the shared
  // parameters below, and then each feature's tilt. A feature's own relevance and tilt are added to
  // kUsualRelevance and kUsualTilt.
  enum Shared {
    kUsualRelevance,
    kEqualityWeight,
    kRankWeight,
    kSizeWeight,
    kAdditive,
    kGrouped,
    kRough,
    kUsualTilt,
    kSharedCount
  };

  // Starts with the initial parameters of training. `space` must outlive the kernel.
  explicit Kernel(const RowSpace& space);
  Kernel WithParameters(Eigen::VectorXd parameters) const;
  // Parts of one feature need no term, and get none.
  Kernel WithGroups(Partition parts) const;

  const RowSpace& space() const { return *space_; }
  const Eigen::VectorXd& parameters() const { return parameters_; }
  Eigen::Index PlaceOf(Shared shared) const { return space_->feature_count() + shared; }
  // The indices of the parameters whose sum is the logarithm of this axis's rate.
  std::vector<Eigen::Index> ParametersOf(const RowSpace::Axis& axis) const;

  // What multiplies each axis's distances in the smooth term.
  const Eigen::ArrayXd& rates() const { return rates_; }
  double constant() const { return 1 + additive_ * space_->feature_count(); }
  double additive() const { return additive_; }
  double rough() const { return rough_; }
  const Partition& groups() const { return groups_; }
  // The smooth term and then the groups' terms are products over the features.
  int product_count() const { return 1 + static_cast<int>(groups_.size()); }
  double WeightOfProduct(int term) const { return term == 0 ? 1 : grouped_; }

  // Rows, made ready for the functions below.
  struct Points {
    Eigen::ArrayXXd positions;   // see RowSpace::PositionsOf
    Eigen::ArrayXd to_instance;  // the distance, summed over the features
    Eigen::MatrixXd sides;       // by feature: 1/2 where it has the instance's value, else -1/2
    Eigen::ArrayXd amplitudes;

    Eigen::Index size() const { return positions.rows(); }
  };
  Points Locate(const MixedRows& rows) const;

  // The kernel's terms between row `one` of `from` and each of the last `count` rows of `to`.
  struct Terms {
    Eigen::ArrayXd smooth;
    Eigen::ArrayXd additive;  // with the constant's share of that parameter
    Eigen::ArrayXd grouped;
    Eigen::ArrayXd total;
  };
  Terms Between(const Points& from, Eigen::Index one, const Points& to, Eigen::Index count) const;
  // The covariance of each row with itself.
  Eigen::ArrayXd Variances(const Points& points) const;
  // Only the lower triangle is filled.
  Eigen::MatrixXd Covariances(const Points& points) const;

  // The kernel's factors between one source and every source, with a line for each source and a
  // column for each feature. A source is a background row or the instance.
  struct Likeness {
    Eigen::ArrayXXd distances;
    std::vector<Eigen::ArrayXXd> factors;  // of each product term
    Eigen::ArrayXXd rough_factors;
  };
  Likeness LikenessTo(int source) const;
  // Under the additive term, the covariance between each source's value of a feature and that
  // feature's marginal contribution on one background row.
  Eigen::ArrayXXd AdditiveContributions(const Likeness& to_row, const Likeness& to_instance) const;

 private:
  Kernel(const RowSpace& space, Eigen::VectorXd parameters, Partition groups);

  const RowSpace* space_;
  Eigen::VectorXd parameters_;
  Eigen::ArrayXd rates_;
  Eigen::VectorXd tilts_;
  double additive_;
  double grouped_;
  double rough_;
  Partition groups_;
  std::vector<int> group_of_;  // by feature; -1 for one that is in no group
};

}  // namespace ishap::core
