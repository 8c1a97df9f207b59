#include "core/surrogate/product_games.h"

#include <cmath>

namespace ishap::core {
namespace {

using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::Index;

// Half as many nodes as players are exact. With q nodes the error is about exp(-4 q^2 / players),
// so among many players, 2 sqrt(players) nodes leave an error of only 1e-7.
Quadrature RuleFor(size_t players, int most_nodes) {
  const int exact = static_cast<int>(players + 1) / 2;
  const int enough = static_cast<int>(std::ceil(2 * std::sqrt(players)));
  return GaussLegendre(std::min({exact, enough, most_nodes}));
}

ArrayXXd MarginalOf(const Factors& f) { return f[1] - f[0]; }
ArrayXXd MarginalOf(const PairedFactors& f) { return (f[3] - f[2]) - (f[1] - f[0]); }

// The factors of the first coalition, if each player is in the second with probability t.
Factors WithSecondAt(const PairedFactors& f, double t) {
  return {f[0] + t * (f[1] - f[0]), f[2] + t * (f[3] - f[2])};
}

// For each player, the integral of the product of all the other players' factors.
ArrayXXd OthersOf(const Factors& f, const Quadrature& rule) {
  const ArrayXXd contribution = MarginalOf(f);
  ArrayXXd sum = ArrayXXd::Zero(contribution.rows(), contribution.cols());
  ArrayXXd before(contribution.rows(), contribution.cols());
  ArrayXd after(contribution.rows());
  for (const auto& [t, weight] : rule) {
    before.col(0) = weight;
    for (Index k = 0; k + 1 < contribution.cols(); ++k)
      before.col(k + 1) = before.col(k) * (f[0].col(k) + t * contribution.col(k));
    after = 1;
    for (Index k = contribution.cols(); k-- > 0;) {
      sum.col(k) += before.col(k) * after;
      after *= f[0].col(k) + t * contribution.col(k);
    }
  }
  return sum;
}

ArrayXXd OthersOf(const PairedFactors& f, const Quadrature& rule) {
  ArrayXXd sum = ArrayXXd::Zero(f[0].rows(), f[0].cols());
  for (const auto& [t, weight] : rule) sum += weight * OthersOf(WithSecondAt(f, t), rule);
  return sum;
}

template <typename AnyFactors>
AnyFactors FactorsOfParts(const AnyFactors& factors, const Partition& parts) {
  AnyFactors products;
  for (size_t side = 0; side < factors.size(); ++side) {
    products[side].resize(factors[side].rows(), std::ssize(parts));
    for (Index k = 0; k < std::ssize(parts); ++k) {
      products[side].col(k) = factors[side].col(parts[k][0]);
      for (const int feature : std::span(parts[k]).subspan(1))
        products[side].col(k) *= factors[side].col(feature);
    }
  }
  return products;
}

}  // namespace

ProductGames::ProductGames(Partition parts) : parts_(std::move(parts)) {
  for (const FeatureSet& part : parts_) {
    features_ += std::ssize(part);
    within_part_.resize(std::max(within_part_.size(), part.size() + 1));
  }
}

ProductGames ProductGames::Shapley(Partition parts, int most_nodes) {
  ProductGames games(std::move(parts));
  games.among_parts_ = RuleFor(games.parts_.size(), most_nodes);
  for (size_t size = 2; size < games.within_part_.size(); ++size)
    games.within_part_[size] = RuleFor(size, most_nodes);
  return games;
}

ProductGames ProductGames::Alone(Partition parts) {
  ProductGames games(std::move(parts));
  games.among_parts_ = {{.at = 0, .weight = 1}};
  std::ranges::fill(games.within_part_, games.among_parts_);
  return games;
}

template <typename AnyFactors>
ArrayXXd ProductGames::Integrate(const AnyFactors& factors) const {
  const Index count = std::ssize(parts_);
  const AnyFactors of_parts = FactorsOfParts(factors, parts_);
  const ArrayXXd other_parts = OthersOf(of_parts, among_parts_);
  ArrayXXd result(other_parts.rows(), column_count());
  result.leftCols(count) = other_parts * MarginalOf(of_parts);
  for (Index k = 0; k < count; ++k) {
    const FeatureSet& part = parts_[k];
    if (part.size() == 1) {
      result.col(count + part[0]) = result.col(k);
      continue;
    }
    AnyFactors own;
    for (size_t side = 0; side < own.size(); ++side) {
      own[side].resize(result.rows(), std::ssize(part));
      for (Index member = 0; member < std::ssize(part); ++member)
        own[side].col(member) = factors[side].col(part[member]);
    }
    const ArrayXXd inside = OthersOf(own, within_part_[part.size()]) * MarginalOf(own);
    for (Index member = 0; member < std::ssize(part); ++member)
      result.col(count + part[member]) = inside.col(member) * other_parts.col(k);
  }
  return result;
}

ArrayXXd ProductGames::Values(const Factors& factors) const { return Integrate(factors); }

ArrayXXd ProductGames::Covariances(const PairedFactors& factors) const {
  return Integrate(factors);
}

// A sum of marginal contributions is the derivative of those players' product by t. So the
// covariance of two such sums is a mixed second derivative, which the product rule extends by one
// player at a time.
ArrayXXd ProductGames::CovariancesOfRests(const PairedFactors& factors) const {
  const PairedFactors f = FactorsOfParts(factors, parts_);
  const ArrayXXd marginal_in_both = MarginalOf(f);
  const Index games = f[0].rows();
  ArrayXXd sum = ArrayXXd::Zero(games, f[0].cols());
  ArrayXXd mixed;
  ArrayXXd before(games, f[0].cols());
  ArrayXd product(games);
  ArrayXd by_first(games);
  ArrayXd by_second(games);
  ArrayXd by_both(games);
  for (const auto& [second, second_weight] : among_parts_) {
    const Factors of_first = WithSecondAt(f, second);
    const ArrayXXd marginal_in_first = MarginalOf(of_first);
    for (const auto& [first, first_weight] : among_parts_) {
      mixed = of_first[0] + first * marginal_in_first;
      before.col(0) = first_weight * second_weight;
      for (Index k = 0; k + 1 < sum.cols(); ++k) before.col(k + 1) = before.col(k) * mixed.col(k);
      product = 1;
      by_first = by_second = by_both = 0;
      for (Index k = sum.cols(); k-- > 0;) {
        const auto marginal_in_second = f[1].col(k) - f[0].col(k) + first * marginal_in_both.col(k);
        by_both = by_both * mixed.col(k) + by_first * marginal_in_second +
                  by_second * marginal_in_first.col(k) + product * marginal_in_both.col(k);
        by_first = by_first * mixed.col(k) + product * marginal_in_first.col(k);
        by_second = by_second * mixed.col(k) + product * marginal_in_second;
        product *= mixed.col(k);
        sum.col(k) += before.col(k) * by_both;
      }
    }
  }
  return sum;
}

ArrayXXd ProductGames::ValuesOfSums(const ArrayXXd& contributions) const {
  ArrayXXd result = ArrayXXd::Zero(contributions.rows(), column_count());
  result.rightCols(features_) = contributions;
  for (Index k = 0; k < std::ssize(parts_); ++k) {
    for (const int feature : parts_[k]) result.col(k) += contributions.col(feature);
  }
  return result;
}

}  // namespace ishap::core
