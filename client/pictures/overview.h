#pragma once

#include <string>
#include <vector>

#include "client/pictures/pictures.h"

namespace ishap::pictures {

// What many explanations have in common.
struct Overview {
  struct Feature {
    std::string name;
    // Means over the instances of |contribution|: as a part of its own, and inside a larger one.
    double alone = 0;
    double grouped = 0;
    int times_grouped = 0;
  };
  struct Group {
    std::vector<std::string> features;
    std::vector<size_t> results;  // where it is a part, the largest |value| first
    double mean_size = 0;         // of |value|, over those
    double mean_interaction = 0;
  };

  std::string subject;
  int explained = 0;
  std::vector<Feature> features;  // the most important first
  std::vector<Group> groups;      // of two or more features, the most frequent first
};

// One for each output and class that was explained, since their values do not mix.
std::vector<Overview> Summarise(Results results);

}  // namespace ishap::pictures
