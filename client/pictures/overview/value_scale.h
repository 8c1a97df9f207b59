#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/pictures/overview/overview.h"

namespace ishap::pictures {

inline std::string NameOfCategory(const std::string& value) {
  return value.empty() ? "missing" : value;
}

// Maps one feature's values across instances to positions on an axis and to shades.
class ValueScale {
 public:
  static constexpr int kShades = 5;

  explicit ValueScale(const Overview::Feature& feature);

  // Returns nothing for a missing value among numbers.
  std::optional<double> Place(const std::string& value) const;
  // Numbers are shaded by their rank, so that outliers do not push all others into one shade.
  // Returns kShades for a value without a shade.
  int Shade(const std::string& value) const;
  int ShadeOfCategory(int place) const;
  // The name of each position on the axis. Rare categories share the last position. It is empty for
  // numbers.
  const std::vector<std::string>& categories() const { return categories_; }
  // The number of missing values, which have no position.
  int64_t missing_count() const { return missing_count_; }
  // Whether the feature has no values at all.
  bool empty() const { return numbers_.empty() && categories_.empty(); }

 private:
  std::vector<double> numbers_;        // sorted
  std::vector<std::string> frequent_;  // sorted
  std::vector<std::string> categories_;
  int64_t missing_count_ = 0;
};

}  // namespace ishap::pictures
