#include "client/pictures/overview.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "client/pictures/wording.h"

namespace ishap::pictures {

namespace {

Overview SummariseOne(Results results, const std::string& subject, std::span<const size_t> chosen) {
  Overview overview{subject, static_cast<int>(chosen.size())};
  std::map<std::string, Overview::Feature> features;
  std::map<std::vector<std::string>, std::vector<std::pair<const v1::Part*, size_t>>> groups;
  for (const size_t index : chosen) {
    for (const v1::Part& part : results[index].explanation().parts()) {
      const int size = part.features_size();
      for (int member = 0; member < size; ++member) {
        const std::string& name = part.features(member);
        const double own = size == 1                ? part.value()
                           : HasContributions(part) ? part.contributions(member).value()
                                                    : 0;
        Overview::Feature& feature =
            features.try_emplace(name, Overview::Feature{name}).first->second;
        (size > 1 ? feature.grouped : feature.alone) += std::abs(own) / overview.explained;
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

}  // namespace

std::vector<Overview> Summarise(Results results) {
  std::map<std::string, std::vector<size_t>> by_subject;
  for (size_t index = 0; index < results.size(); ++index) {
    if (results[index].has_explanation())
      by_subject[Subject(results[index].explanation())].push_back(index);
  }
  std::vector<Overview> overviews;
  for (const auto& [subject, chosen] : by_subject)
    overviews.push_back(SummariseOne(results, subject, chosen));
  return overviews;
}

}  // namespace ishap::pictures
