#include "client/pictures/panels/value_scale.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/numbers.h"

namespace ishap::pictures {

ValueScale::ValueScale(const Overview::Feature& feature) {
  std::map<std::string, int> counts;
  bool numeric = true;
  for (const Overview::Point& point : feature.points) {
    if (point.value.empty()) continue;
    ++counts[point.value];
    numeric &= absl::SimpleAtod(point.value, &numbers_.emplace_back());
  }
  std::erase_if(numbers_, [&](double number) { return !numeric || !std::isfinite(number); });
  std::ranges::sort(numbers_);
  if (numeric) return;
  for (const auto& [name, count] : counts) categories_.push_back(name);
  std::ranges::stable_sort(categories_, std::greater(),
                           [&](const std::string& name) { return counts[name]; });
  categories_.resize(std::min<size_t>(categories_.size(), kShades));
  std::ranges::sort(categories_);
}

std::optional<double> ValueScale::Place(const std::string& value) const {
  double number = 0;
  if (categories_.empty())
    return absl::SimpleAtod(value, &number) && std::isfinite(number) ? std::optional(number)
                                                                     : std::nullopt;
  const auto found = std::ranges::find(categories_, value);
  return found == categories_.end()
             ? std::nullopt
             : std::optional(static_cast<double>(found - categories_.begin()));
}

int ValueScale::Shade(const std::string& value) const {
  const std::optional<double> place = Place(value);
  if (!place) return kShades;
  if (!categories_.empty())
    return static_cast<int>(*place) * (kShades - 1) /
           std::max(1, static_cast<int>(categories_.size()) - 1);
  // Counted without its equals, so that of two values one is lowest and the other highest.
  const auto [first, last] = std::equal_range(numbers_.begin(), numbers_.end(), *place);
  const int64_t others = std::ssize(numbers_) - (last - first);
  return others == 0 ? kShades / 2
                     : static_cast<int>(std::min<int64_t>(
                           kShades - 1, kShades * (first - numbers_.begin()) / others));
}

}  // namespace ishap::pictures
