#pragma once

#include <Eigen/Core>
#include <vector>

#include "core/evaluation/evaluator.h"

namespace ishap::core {

// Mixed rows, with a line for each row and a column for each feature. An entry is the source of
// that feature's value: the number of a background row, or RowSpace::instance().
using MixedRows = Eigen::ArrayXXi;

// `table` has a line for each source. This gives its entry for each feature of each row.
Eigen::ArrayXXd LookUp(const Eigen::ArrayXXd& table, const Eigen::Ref<const MixedRows>& rows);

// Says how far apart the values of a feature are, for the instance and a sample of the background.
//
// Each feature has one or more axes along which distance is measured. Categories, groups of columns
// and features with two values can only be equal or different. A number also has an axis for its
// rank, which suits trees, and one for its size, which suits networks. The fit learns how much each
// kind of axis counts.
class RowSpace {
 public:
  enum class Kind { kCategory, kEquality, kRank, kSize };

  struct Axis {
    int feature;
    Kind kind;
    Eigen::ArrayXd positions;  // by source
    // Multiplies the axis's distances, so that a feature is about 1 apart between two mixed rows.
    double scale = 1;

    // Calls `use` with the distances from `from` to all of `others`, before scaling.
    template <typename Others, typename Use>
    void Measure(double from, const Others& others, Use use) const {
      if (kind == Kind::kSize) return use((others - from).square());
      // Ranks lie between 0 and 1, and different categories are at least 1 apart.
      use((others - from).abs().min(1.0));
    }
  };

  // Takes the first `background_rows` of the background's random order.
  RowSpace(const Evaluator& evaluator, int background_rows);

  const Sample& sample() const { return sample_; }
  int instance() const { return sample_.size(); }
  int feature_count() const { return feature_count_; }
  // A feature that has the same value in all sources has no axis.
  const std::vector<Axis>& axes() const { return axes_; }

  // Whether each source (lines) has the instance's value of each feature.
  const Eigen::ArrayXX<bool>& like_instance() const { return like_instance_; }

  // A line for each row, and a column for each axis.
  Eigen::ArrayXXd PositionsOf(const MixedRows& rows) const;

 private:
  void AddAxes(int feature, const Schema& schema, std::span<const std::vector<Cell>> sources);
  void AddNumberAxes(int feature, const Eigen::ArrayXd& numbers);
  void AddAxis(int feature, Kind kind, Eigen::ArrayXd positions, double share);

  Sample sample_;
  int feature_count_;
  std::vector<Axis> axes_;
  Eigen::ArrayXX<bool> like_instance_;
};

}  // namespace ishap::core
