// The numbers behind an overview or a comparison, as JSON.

#include <nlohmann/json.hpp>

#include "client/pictures/overview/comparison.h"
#include "client/pictures/overview/groups.h"

namespace ishap::pictures {
namespace {

using OrderedJson = nlohmann::ordered_json;

OrderedJson JsonOf(const TypicalValue& typical) {
  if (typical.category) return *typical.category;
  if (typical.range) return {typical.range->first, typical.range->second};
  return nullptr;
}

OrderedJson GroupsOf(const Overview& overview, Results results) {
  OrderedJson rows = OrderedJson::array();
  for (const auto& [group, directions] : RecurringGroups(overview)) {
    for (const GroupDirection& direction : directions) {
      OrderedJson values = OrderedJson::object();
      for (const TypicalValue& typical : direction.values)
        values[typical.feature] = JsonOf(typical);
      std::vector<int> instances;
      for (const Overview::Point& point : direction.points)
        instances.push_back(results[point.result].explanation().instance_index());
      rows.push_back({{"features", group->features},
                      {"direction", direction.raises ? "raises" : "lowers"},
                      {"count", instances.size()},
                      {"share", static_cast<double>(instances.size()) / overview.explained},
                      {"mean_value", direction.mean_value},
                      {"mean_interaction_effect", direction.mean_interaction_effect},
                      {"typical_values", values},
                      {"instance_indices", instances}});
    }
  }
  return rows;
}

// A set's name may come from a file's, which need not be UTF-8.
std::string LineOf(const OrderedJson& json) {
  return json.dump(-1, ' ', false, OrderedJson::error_handler_t::replace) + "\n";
}

}  // namespace

std::string Summary(Results results) {
  std::string lines;
  for (const Overview& overview : Summarise(results)) {
    OrderedJson features = OrderedJson::array();
    for (const Overview::Feature& feature : overview.features)
      features.push_back({{"feature", feature.name}, {"mean_size", feature.mean_size}});
    lines += LineOf({{"subject", overview.subject},
                     {"count", overview.explained},
                     {"features", features},
                     {"groups", GroupsOf(overview, results)}});
  }
  return lines;
}

std::string Summary(const Comparison& comparison) {
  OrderedJson json{{"same_rows", comparison.same_rows}, {"groups", OrderedJson::array()}};
  for (const Comparison::Set& set : comparison.sets) {
    json["sets"].push_back({{"name", set.name},
                            {"subject", set.subject},
                            {"count", set.explained},
                            {"mean_prediction", set.mean_prediction},
                            {"mean_base_value", set.mean_base_value}});
  }
  for (const Comparison::Feature& feature : comparison.features) {
    json["features"].push_back({{"feature", feature.name},
                                {"change", feature.change},
                                {"first_mean", feature.means[0]},
                                {"second_mean", feature.means[1]}});
  }
  for (const Comparison::Group& group : comparison.groups) {
    json["groups"].push_back({{"features", group.features},
                              {"first_share", group.shares[0]},
                              {"second_share", group.shares[1]}});
  }
  return LineOf(json);
}

}  // namespace ishap::pictures
