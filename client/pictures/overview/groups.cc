#include "client/pictures/overview/groups.h"

#include <algorithm>
#include <map>

#include "client/pictures/overview/value_scale.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// Making a scale reads all instances, so each feature's scale is made once for all its groups.
struct ScaledFeature {
  const Overview::Feature& feature;
  ValueScale scale;
};
using ScaledFeatures = std::map<std::string, ScaledFeature>;

TypicalValue TypicalValueIn(std::span<const Overview::Point> chosen, const ScaledFeature& scaled) {
  const Overview::Feature& feature = scaled.feature;
  const ValueScale& scale = scaled.scale;
  TypicalValue typical{feature.name};
  std::vector<double> numbers;
  std::map<std::string, size_t> counts;
  for (const Overview::Point& instance : chosen) {
    const Overview::Point* own = feature.PointOf(instance.result);
    if (own == nullptr) continue;
    const std::optional<double> number = scale.Place(own->value);
    if (scale.categories().empty() && number) {
      numbers.push_back(*number);
    } else if (2 * ++counts[own->value] > chosen.size()) {
      typical.category = NameOfCategory(own->value);
    }
  }
  if (typical.category || numbers.empty()) return typical;
  // The quartiles are values that occur, so that integers stay integers.
  std::ranges::sort(numbers);
  const size_t outside = numbers.size() / 4;
  const auto [low, high] = typical.range.emplace(numbers[outside], numbers.rbegin()[outside]);
  constexpr int kMiddle = ValueScale::kShades / 2;
  const int lowest = scale.Shade(text::FormatNumber(low));
  const int highest = scale.Shade(text::FormatNumber(high));
  if (lowest >= kMiddle && highest > kMiddle) typical.side = "high";
  if (highest <= kMiddle && lowest < kMiddle) typical.side = "low";
  return typical;
}

std::vector<GroupDirection> DirectionsOf(const Overview::Group& group,
                                         const ScaledFeatures& features) {
  std::vector<GroupDirection> directions;
  for (const bool raises : {true, false}) {
    GroupDirection direction{raises};
    for (const auto& [result, value, interaction_effect] : group.occurrences) {
      if ((value >= 0) != raises) continue;
      direction.points.push_back({result, "", value});
      direction.mean_value += value;
      direction.mean_interaction_effect += interaction_effect;
    }
    if (direction.points.empty()) continue;
    direction.mean_value /= static_cast<double>(direction.points.size());
    direction.mean_interaction_effect /= static_cast<double>(direction.points.size());
    for (const std::string& name : group.features) {
      const auto feature = features.find(name);
      direction.values.push_back(feature == features.end()
                                     ? TypicalValue{name}
                                     : TypicalValueIn(direction.points, feature->second));
    }
    directions.push_back(std::move(direction));
  }
  return directions;
}

}  // namespace

std::vector<RecurringGroup> RecurringGroups(const Overview& overview) {
  ScaledFeatures features;
  for (const Overview::Feature& feature : overview.features)
    features.emplace(feature.name, ScaledFeature{feature, ValueScale(feature)});
  std::vector<RecurringGroup> recurring;
  for (const Overview::Group& group : overview.groups) {
    if (group.recurs()) recurring.push_back({&group, DirectionsOf(group, features)});
  }
  return recurring;
}

}  // namespace ishap::pictures
