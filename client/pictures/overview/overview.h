#pragma once

#include <string>
#include <vector>

#include "client/pictures/pictures.h"

namespace ishap::pictures {

// What many explanations of one output and class have in common.
struct Overview {
  struct Point {
    size_t result;  // its index in the results
    std::string value;
    double contribution;
  };
  struct Feature {
    std::string name;
    std::vector<Point> points;  // in the order of the results
    double mean_size = 0;       // of its contributions

    // Returns null if that result lacks the feature.
    const Point* PointOf(size_t result) const;
  };
  // A set of several features that was exactly one part of some explanations.
  struct Group {
    struct Occurrence {
      size_t result;
      double value;
      double interaction_effect;
    };
    std::vector<std::string> features;
    std::vector<Occurrence> occurrences;

    bool recurs() const { return occurrences.size() > 1; }
  };
  struct Pair {
    std::string first;
    std::string second;
    double mean_strength = 0;  // with 0 where the graph lacks it
    int times_grouped = 0;
  };
  struct Phrase {
    std::string words;  // of a part, without regard to case
    double sum = 0;
    int count = 0;
  };

  std::string subject;
  bool probability = false;
  int explained = 0;
  int without_contributions = 0;  // explanations that release 0.1 saved
  std::vector<Feature> features;  // the most important first
  // Each distinct word of the texts as a feature, whose points add up its uses in one text.
  std::vector<Feature> words;
  std::vector<Group> groups;    // the largest sum of absolute values first
  std::vector<Pair> pairs;      // the strongest first
  std::vector<Phrase> phrases;  // the largest first
};

// The mean over `count` instances, of which those without a point count as 0.
double MeanContribution(std::span<const Overview::Point> points, int64_t count);

// Makes one overview for each model, output and class that was explained, since their values do not
// mix.
std::vector<Overview> Summarise(Results results);
std::vector<std::string> FeatureNames(std::span<const Overview> overviews);

}  // namespace ishap::pictures
