#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/pictures/panels/overview.h"

namespace ishap::pictures {

// One feature's values across instances, as places on an axis and as shades.
class ValueScale {
 public:
  static constexpr int kShades = 5;

  explicit ValueScale(const Overview::Feature& feature);

  // None for a gap, and for a rare category.
  std::optional<double> Place(const std::string& value) const;
  // Numbers by their rank, so that outliers do not leave the others one shade. kShades for none.
  int Shade(const std::string& value) const;
  // The most frequent, in the order of their names; empty for numbers.
  const std::vector<std::string>& categories() const { return categories_; }

 private:
  std::vector<double> numbers_;  // sorted
  std::vector<std::string> categories_;
};

}  // namespace ishap::pictures
