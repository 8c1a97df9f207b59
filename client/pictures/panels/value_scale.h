#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/pictures/panels/overview.h"

namespace ishap::pictures {

inline std::string NameOfCategory(const std::string& value) {
  return value.empty() ? "missing" : value;
}

// One feature's values across instances, as places on an axis and as shades.
class ValueScale {
 public:
  static constexpr int kShades = 5;

  explicit ValueScale(const Overview::Feature& feature);

  // None for a gap among numbers.
  std::optional<double> Place(const std::string& value) const;
  // Numbers by their rank, so that outliers do not leave the others one shade. kShades for none.
  int Shade(const std::string& value) const;
  int ShadeOfCategory(int place) const;
  // The names of the places, of which the rare categories share the last. Empty for numbers.
  const std::vector<std::string>& categories() const { return categories_; }
  // The values without a place.
  int64_t gaps() const { return gaps_; }

 private:
  std::vector<double> numbers_;        // sorted
  std::vector<std::string> frequent_;  // sorted
  std::vector<std::string> categories_;
  int64_t gaps_ = 0;
};

}  // namespace ishap::pictures
