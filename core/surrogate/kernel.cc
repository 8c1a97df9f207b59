#include "core/surrogate/kernel.h"

#include "core/numerics/portable_math.h"

namespace ishap::core {
namespace {

// Training starts from a model that is smooth and mostly additive. The first two are sums over the
// features, and all are relative to the smooth term's variance.
constexpr double kFirstRelevance = 0.25;
constexpr double kFirstAdditive = 0.1;
constexpr double kFirstGrouped = 0.1;
constexpr double kFirstRough = 1e-3;
// Within a group, hiding a word about halves the covariance, so interactions of every order are
// likely.
constexpr double kRateInGroup = 0.35;
// The rough term is at least this share of the constant, or rounding would spoil the solutions.
constexpr double kLeastRough = 1e-10;
// Amplitudes can still make it smaller than that, so each variance is also raised by this share.
constexpr double kRounding = 1e-12;

Eigen::VectorXd FirstParameters(int features) {
  Eigen::VectorXd parameters = Eigen::VectorXd::Zero(2 * features + Kernel::kSharedCount);
  auto shared = parameters.segment(features, Kernel::kSharedCount);
  shared[Kernel::kUsualRelevance] = PortableLog(kFirstRelevance / features);
  shared[Kernel::kAdditive] = PortableLog(kFirstAdditive / features);
  shared[Kernel::kGrouped] = PortableLog(kFirstGrouped);
  shared[Kernel::kRough] = PortableLog(kFirstRough);
  return parameters;
}

}  // namespace

Kernel::Kernel(const RowSpace& space) : Kernel(space, FirstParameters(space.feature_count()), {}) {}

Kernel Kernel::WithParameters(Eigen::VectorXd parameters) const {
  return {*space_, std::move(parameters), groups_};
}

Kernel Kernel::WithGroups(Partition parts) const {
  std::erase_if(parts, [](const FeatureSet& part) { return part.size() == 1; });
  return {*space_, parameters_, std::move(parts)};
}

Kernel::Kernel(const RowSpace& space, Eigen::VectorXd parameters, Partition groups)
    : space_(&space),
      parameters_(std::move(parameters)),
      rates_(space.axes().size()),
      tilts_(parameters_.tail(space.feature_count()).array() + parameters_[PlaceOf(kUsualTilt)]),
      additive_(PortableExp(parameters_[PlaceOf(kAdditive)])),
      grouped_(PortableExp(parameters_[PlaceOf(kGrouped)])),
      rough_(PortableExp(parameters_[PlaceOf(kRough)]) + kLeastRough * (constant() + grouped_)),
      groups_(std::move(groups)),
      group_of_(space.feature_count(), -1) {
  for (int k = 0; k < std::ssize(groups_); ++k) {
    for (const int feature : groups_[k]) group_of_[feature] = k;
  }
  for (Eigen::Index k = 0; const RowSpace::Axis& axis : space.axes()) {
    double sum = 0;
    for (const Eigen::Index place : ParametersOf(axis)) sum += parameters_[place];
    rates_[k++] = axis.scale * PortableExp(sum);
  }
}

std::vector<Eigen::Index> Kernel::ParametersOf(const RowSpace::Axis& axis) const {
  std::vector<Eigen::Index> places{axis.feature, PlaceOf(kUsualRelevance)};
  if (axis.kind == RowSpace::Kind::kEquality) places.push_back(PlaceOf(kEqualityWeight));
  if (axis.kind == RowSpace::Kind::kRank) places.push_back(PlaceOf(kRankWeight));
  if (axis.kind == RowSpace::Kind::kSize) places.push_back(PlaceOf(kSizeWeight));
  return places;
}

Kernel::Points Kernel::Locate(const MixedRows& rows) const {
  Points points{space_->PositionsOf(rows), Eigen::ArrayXd::Zero(rows.rows())};
  for (Eigen::Index k = 0; const RowSpace::Axis& axis : space_->axes()) {
    axis.Measure(axis.positions[space_->instance()], points.positions.col(k++),
                 [&](const auto& distances) { points.to_instance += axis.scale * distances; });
  }
  points.sides = LookUp(space_->like_instance().cast<double>() - 0.5, rows);
  points.amplitudes = (points.sides * tilts_).unaryExpr(&PortableExp);
  return points;
}

Kernel::Terms Kernel::Between(const Points& from, Eigen::Index one, const Points& to,
                              Eigen::Index count) const {
  const Eigen::ArrayXd amplitudes = from.amplitudes[one] * to.amplitudes.tail(count);
  Terms terms{.smooth = Eigen::ArrayXd::Zero(count)};
  Eigen::ArrayXd apart = Eigen::ArrayXd::Zero(count);
  Eigen::ArrayXXd in_groups = Eigen::ArrayXXd::Zero(count, std::ssize(groups_));
  for (Eigen::Index k = 0; k < rates_.size(); ++k) {
    const RowSpace::Axis& axis = space_->axes()[k];
    axis.Measure(from.positions(one, k), to.positions.col(k).tail(count),
                 [&](const auto& distances) {
                   terms.smooth += rates_[k] * distances;
                   apart += axis.scale * distances;
                   if (const int group = group_of_[axis.feature]; group >= 0)
                     in_groups.col(group) += kRateInGroup * axis.scale * distances;
                 });
  }
  Decay(terms.smooth);
  terms.smooth *= amplitudes;
  terms.additive =
      constant() - 1 + additive_ / 2 * (from.to_instance[one] + to.to_instance.tail(count) - apart);
  terms.grouped = Eigen::ArrayXd::Zero(count);
  for (auto group : in_groups.colwise()) {
    Decay(group);
    terms.grouped += grouped_ * group;
  }
  terms.total = 1 + terms.smooth + terms.grouped + terms.additive +
                (apart == 0).select(rough_ * amplitudes, 0);
  terms.total = (apart == 0).select((1 + kRounding) * terms.total, terms.total);
  return terms;
}

Eigen::ArrayXd Kernel::Variances(const Points& points) const {
  return constant() + grouped_ * static_cast<double>(groups_.size()) +
         additive_ * points.to_instance + (1 + rough_) * points.amplitudes.square();
}

Eigen::MatrixXd Kernel::Covariances(const Points& points) const {
  Eigen::MatrixXd lower(points.size(), points.size());
  for (Eigen::Index k = 0; k < points.size(); ++k)
    lower.col(k).tail(points.size() - k) = Between(points, k, points, points.size() - k).total;
  return lower;
}

// The term is 0 at the instance, so a feature's effect is minus its term at the background row.
Eigen::ArrayXXd Kernel::AdditiveContributions(const Likeness& to_row,
                                              const Likeness& to_instance) const {
  return additive_ / 2 *
         ((to_row.distances - to_instance.distances).rowwise() -
          to_row.distances.row(space_->instance()));
}

Kernel::Likeness Kernel::LikenessTo(int source) const {
  const auto zeros = Eigen::ArrayXXd::Zero(space_->instance() + 1, space_->feature_count());
  Likeness likeness{zeros, std::vector<Eigen::ArrayXXd>(product_count(), zeros)};
  Eigen::ArrayXXd& smooth = likeness.factors[0];
  for (Eigen::Index k = 0; k < rates_.size(); ++k) {
    const RowSpace::Axis& axis = space_->axes()[k];
    axis.Measure(axis.positions[source], axis.positions, [&](const auto& distances) {
      likeness.distances.col(axis.feature) += axis.scale * distances;
      smooth.col(axis.feature) += rates_[k] * distances;
    });
  }
  for (size_t k = 0; k < groups_.size(); ++k) {
    for (const int feature : groups_[k])
      likeness.factors[k + 1].col(feature) = kRateInGroup * likeness.distances.col(feature);
  }
  for (Eigen::ArrayXXd& term : likeness.factors)
    Decay(Eigen::Map<Eigen::ArrayXd>(term.data(), term.size()));
  likeness.rough_factors = (likeness.distances == 0).cast<double>();
  for (int feature = 0; feature < space_->feature_count(); ++feature) {
    const double half = PortableExp(tilts_[feature] / 2);
    const Eigen::ArrayXd amplitudes = space_->like_instance().col(feature).select(
        Eigen::ArrayXd::Constant(zeros.rows(), half), 1 / half);
    smooth.col(feature) *= amplitudes[source] * amplitudes;
    likeness.rough_factors.col(feature) *= amplitudes[source] * amplitudes;
  }
  return likeness;
}

}  // namespace ishap::core
