#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/pictures/overview/overview.h"

// For which values of its features a group raises the prediction, and for which it lowers it.
namespace ishap::pictures {

// The values that one feature usually has in some of the instances.
struct TypicalValue {
  std::string feature;
  // The middle half of a numeric feature's values.
  std::optional<std::pair<double, double>> range;
  // "high" or "low" if that range has only the shades of one side in the beeswarm, and else empty.
  std::string side;
  // The category of more than half of these instances, if there is one. It may be "missing".
  std::optional<std::string> category;
};

// The instances in which a group pushes the prediction in one direction. The two directions are
// kept apart, because their mean would hide both.
struct GroupDirection {
  bool raises = false;
  std::vector<Overview::Point> points;  // each contribution is the group's value
  double mean_value = 0;
  double mean_interaction_effect = 0;
  std::vector<TypicalValue> values;  // one for each of the group's features
};

struct RecurringGroup {
  const Overview::Group* group = nullptr;
  std::vector<GroupDirection> directions;  // one or two, of which the one that raises comes first
};

// The groups that were found in more than one instance, in the overview's order. The overview must
// outlive the result.
std::vector<RecurringGroup> RecurringGroups(const Overview& overview);

}  // namespace ishap::pictures
