#pragma once

#include <Eigen/Core>
#include <array>
#include <vector>

#include "core/numerics/quadrature.h"
#include "core/table.h"

namespace ishap::core {

// Many games at once, in each of which a coalition is worth the product of one factor for each
// feature. Both arrays have a row for each game and a column for each feature. The first holds a
// feature's factor when it is absent, and the second when it is present.
using Factors = std::array<Eigen::ArrayXXd, 2>;

// The same for a covariance between two coalitions. A feature is absent from both, present only in
// the second, present only in the first, or present in both.
using PairedFactors = std::array<Eigen::ArrayXXd, 4>;

// The closed forms for such games.
//
// Let every other player be present with probability t. A player's expected marginal contribution
// is then
//   (present - absent) * the product over the others of (t * present + (1 - t) * absent),
// and its Shapley value is the integral of that over t from 0 to 1 (Owen, 1972; Mohammadi, Chau and
// Muandet, 2025). A part is a player whose factor is the product of its features' factors. A
// feature's Owen value integrates once over the other parts and once over its own part.
class ProductGames {
 public:
  // Shapley and Owen values. An integral has at most `most_nodes` nodes.
  static ProductGames Shapley(Partition parts, int most_nodes);
  // The effect of each part and of each feature when nothing else is present, which is t = 0.
  static ProductGames Alone(Partition parts);

  const Partition& parts() const { return parts_; }
  // Results have a column for each part, and then one for each feature.
  Eigen::Index column_count() const { return std::ssize(parts_) + features_; }

  Eigen::ArrayXXd Values(const Factors& factors) const;
  // The covariance of each value in one game with the same value in another.
  Eigen::ArrayXXd Covariances(const PairedFactors& factors) const;
  // The same for the sum of each part and all parts after it. It has no columns for features.
  Eigen::ArrayXXd CovariancesOfRests(const PairedFactors& factors) const;
  // The values of additive games, in which a feature has the same marginal contribution to every
  // coalition.
  Eigen::ArrayXXd ValuesOfSums(const Eigen::ArrayXXd& contributions) const;

 private:
  explicit ProductGames(Partition parts);
  template <typename AnyFactors>
  Eigen::ArrayXXd Integrate(const AnyFactors& factors) const;

  Partition parts_;
  Eigen::Index features_ = 0;
  Quadrature among_parts_;
  std::vector<Quadrature> within_part_;  // by the part's size
};

}  // namespace ishap::core
