#include "client/pictures/overview.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ishap::pictures {

Overview Summarise(Results results) {
  Overview overview;
  overview.explained =
      static_cast<int>(std::ranges::count_if(results, &v1::ExplainResponse::has_explanation));
  std::map<std::string, Overview::Feature> features;
  std::map<std::vector<std::string>, std::vector<std::pair<const v1::Part*, size_t>>> groups;
  for (size_t index = 0; index < results.size(); ++index) {
    for (const v1::Part& part : results[index].explanation().parts()) {
      const int size = part.features_size();
      for (const std::string& name : part.features()) {
        Overview::Feature& feature =
            features.try_emplace(name, Overview::Feature{name}).first->second;
        (size > 1 ? feature.grouped : feature.alone) +=
            std::abs(part.value()) / size / overview.explained;
        feature.times_grouped += static_cast<int>(size > 1);
      }
      if (size > 1)
        groups[{part.features().begin(), part.features().end()}].emplace_back(&part, index);
    }
  }
  for (auto& [name, feature] : features) overview.features.push_back(std::move(feature));
  std::ranges::stable_sort(overview.features, std::greater(),
                           [](const auto& f) { return f.alone + f.grouped; });

  for (auto& [names, parts] : groups) {
    std::ranges::stable_sort(parts, std::greater(),
                             [](const auto& entry) { return std::abs(entry.first->value()); });
    Overview::Group& group = overview.groups.emplace_back(Overview::Group{names, {}});
    for (const auto& [part, index] : parts) {
      group.results.push_back(index);
      group.mean_size += std::abs(part->value()) / static_cast<double>(parts.size());
      group.mean_interaction += part->interaction_effect() / static_cast<double>(parts.size());
    }
  }
  std::ranges::stable_sort(overview.groups, std::greater(),
                           [](const auto& g) { return std::pair(g.results.size(), g.mean_size); });
  return overview;
}

}  // namespace ishap::pictures
