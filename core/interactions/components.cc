#include "core/interactions/components.h"

#include <boost/pending/disjoint_sets.hpp>

namespace ishap::core {

Partition ConnectedComponents(int features, std::span<const FeaturePair> edges) {
  boost::disjoint_sets_with_storage<> sets(features);
  for (const auto& [a, b] : edges) sets.union_set(a, b);
  std::vector<int> labels(features);
  for (int feature = 0; feature < features; ++feature) {
    labels[feature] = static_cast<int>(sets.find_set(feature));
  }
  return PartsOf(labels);
}

std::vector<int> Owners(const Partition& parts, int features) {
  std::vector<int> owners(features);
  for (int part = 0; part < std::ssize(parts); ++part) {
    for (const int feature : parts[part]) owners[feature] = part;
  }
  return owners;
}

Partition PartsOf(std::span<const int> labels) {
  Partition parts;
  std::vector<int> place(labels.size(), -1);
  for (int feature = 0; feature < std::ssize(labels); ++feature) {
    int& part = place[labels[feature]];
    if (part < 0) {
      part = static_cast<int>(parts.size());
      parts.emplace_back();
    }
    parts[part].push_back(feature);
  }
  return parts;
}

}  // namespace ishap::core
