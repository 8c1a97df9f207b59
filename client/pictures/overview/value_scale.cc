#include "client/pictures/overview/value_scale.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/numbers.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/spelling.h"

namespace ishap::pictures {

ValueScale::ValueScale(const Overview::Feature& feature) {
  std::map<std::string, int> counts;
  bool numeric = true;
  for (const Overview::Point& point : feature.points) {
    ++counts[point.value];
    if (point.value.empty()) continue;
    numeric &= absl::SimpleAtod(point.value, &numbers_.emplace_back()) &&
               !text::LooksLikeCode(point.value);
  }
  std::erase_if(numbers_, [&](double number) { return !numeric || !std::isfinite(number); });
  std::ranges::sort(numbers_);
  if (numeric) {
    missing_count_ = std::ssize(feature.points) - std::ssize(numbers_);
    return;
  }
  for (const auto& [value, count] : counts) frequent_.push_back(value);
  std::ranges::stable_sort(frequent_, std::greater(),
                           [&](const std::string& value) { return counts[value]; });
  if (frequent_.size() > kShades) frequent_.resize(kShades - 1);
  std::ranges::sort(frequent_);
  std::ranges::transform(frequent_, std::back_inserter(categories_), NameOfCategory);
  if (const int64_t rare = std::ssize(counts) - std::ssize(frequent_); rare > 0)
    categories_.push_back(Count(rare, "other"));
}

std::optional<double> ValueScale::Place(const std::string& value) const {
  double number = 0;
  if (categories_.empty())
    return absl::SimpleAtod(value, &number) && std::isfinite(number) ? std::optional(number)
                                                                     : std::nullopt;
  return static_cast<double>(std::ranges::find(frequent_, value) - frequent_.begin());
}

int ValueScale::ShadeOfCategory(int place) const {
  return place * (kShades - 1) / std::max(1, static_cast<int>(categories_.size()) - 1);
}

int ValueScale::Shade(const std::string& value) const {
  const std::optional<double> place = Place(value);
  if (!place) return kShades;
  if (!categories_.empty()) return ShadeOfCategory(static_cast<int>(*place));
  // Counted without its equals, so that of two values one is lowest and the other highest.
  const auto [first, last] = std::equal_range(numbers_.begin(), numbers_.end(), *place);
  const int64_t others = std::ssize(numbers_) - (last - first);
  return others == 0 ? kShades / 2
                     : static_cast<int>(std::min<int64_t>(
                           kShades - 1, kShades * (first - numbers_.begin()) / others));
}

}  // namespace ishap::pictures
