#include "core/surrogate/row_space.h"

#include <cmath>

namespace ishap::core {
namespace {

// A number's equality, rank and size start with equal shares of its distance.
constexpr double kShareOfAxis = 1.0 / 3;

}  // namespace

Eigen::ArrayXXd LookUp(const Eigen::ArrayXXd& table, const Eigen::Ref<const MixedRows>& rows) {
  Eigen::ArrayXXd found(rows.rows(), rows.cols());
  for (Eigen::Index feature = 0; feature < rows.cols(); ++feature) {
    for (Eigen::Index row = 0; row < rows.rows(); ++row)
      found(row, feature) = table(rows(row, feature), feature);
  }
  return found;
}

RowSpace::RowSpace(const Evaluator& evaluator, int background_rows)
    : sample_(evaluator.baseline().background.Take(background_rows)),
      feature_count_(evaluator.feature_count()),
      like_instance_(background_rows + 1, feature_count_) {
  const std::span<const Cell> instance = evaluator.instance();
  std::vector sources(background_rows + 1, std::vector(instance.begin(), instance.end()));
  for (int row = 0; row < background_rows; ++row)
    evaluator.baseline().background.Read(row, sources[row]);
  for (int feature = 0; feature < feature_count_; ++feature)
    AddAxes(feature, evaluator.baseline().schema, sources);
}

void RowSpace::AddAxes(int feature, const Schema& schema,
                       std::span<const std::vector<Cell>> sources) {
  const std::vector<int>& columns = schema.features[feature];
  RowMap<int> levels;
  Eigen::ArrayXd codes(sources.size());
  for (Eigen::Index source = 0; source < codes.size(); ++source) {
    RowKey key;
    for (const int column : columns) key = key + KeyOfCell(column, sources[source][column]);
    codes[source] = levels.try_emplace(key, levels.size()).first->second;
  }
  like_instance_.col(feature) = codes == codes[instance()];
  const CellKind kind = schema.columns[columns[0]];
  if (levels.size() <= 2 || columns.size() > 1 || kind == CellKind::kCategory)
    return AddAxis(feature, Kind::kCategory, std::move(codes), 1);

  AddAxis(feature, Kind::kEquality, std::move(codes), kShareOfAxis);
  Eigen::ArrayXd numbers(sources.size());
  for (Eigen::Index source = 0; source < numbers.size(); ++source)
    numbers[source] = NumberIn(sources[source][columns[0]], kind);
  AddNumberAxes(feature, numbers);
}

// A missing or infinite number lies in the middle, and an axis of its own says that it is missing.
void RowSpace::AddNumberAxes(int feature, const Eigen::ArrayXd& numbers) {
  const auto is_known = numbers.isFinite().eval();
  const auto known = static_cast<double>(is_known.count());
  if (known == 0) return;
  // The sizes are at most 1, so that their squares cannot overflow.
  const double largest = is_known.select(numbers.abs(), 0).maxCoeff();
  const auto scaled = is_known.select(numbers / (largest > 0 ? largest : 1), 0);
  Eigen::ArrayXd sizes = is_known.select(scaled - scaled.sum() / known, 0);
  const Eigen::ArrayXd ranks = numbers.unaryExpr([&](double number) {
    const auto below = (is_known && numbers < number).count();
    const auto up_to = (is_known && numbers <= number).count();
    return std::isfinite(number) ? static_cast<double>(below + up_to) / (2 * known) : 0.5;
  });
  AddAxis(feature, Kind::kRank, ranks, kShareOfAxis);
  AddAxis(feature, Kind::kSize, std::move(sizes), kShareOfAxis);
  AddAxis(feature, Kind::kCategory, is_known.cast<double>(), kShareOfAxis / 2);
}

void RowSpace::AddAxis(int feature, Kind kind, Eigen::ArrayXd positions, double share) {
  Axis axis{feature, kind, std::move(positions)};
  // A mixed row takes the instance's value half of the time.
  Eigen::ArrayXd probabilities = Eigen::ArrayXd::Constant(instance() + 1, 0.5 / instance());
  probabilities[instance()] = 0.5;
  double mean = 0;
  for (int source = 0; source <= instance(); ++source) {
    axis.Measure(axis.positions[source], axis.positions, [&](const auto& distances) {
      mean += probabilities[source] * (probabilities * distances).sum();
    });
  }
  if (mean == 0) return;
  axis.scale = share / mean;
  axes_.push_back(std::move(axis));
}

Eigen::ArrayXXd RowSpace::PositionsOf(const MixedRows& rows) const {
  Eigen::ArrayXXd positions(rows.rows(), axes_.size());
  for (Eigen::Index k = 0; k < positions.cols(); ++k) {
    for (Eigen::Index row = 0; row < rows.rows(); ++row)
      positions(row, k) = axes_[k].positions[rows(row, axes_[k].feature)];
  }
  return positions;
}

}  // namespace ishap::core
