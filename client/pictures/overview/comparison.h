#pragma once

#include <array>
#include <string>
#include <vector>

#include "client/pictures/overview/overview.h"
#include "client/pictures/words/numbers.h"

namespace ishap::pictures {

// What differs between two sets of explanations, such as two cohorts or two models.
struct Comparison {
  struct Set {
    std::string name;
    std::string subject;
    int explained = 0;
    double mean_prediction = 0;
    double mean_base_value = 0;
  };
  struct Feature {
    std::string name;
    // An instance that lacks the feature has no point, and its contribution counts as 0.
    std::array<std::vector<Overview::Point>, 2> points;
    std::array<double, 2> means{};
    // The mean absolute difference between the two sets' contributions. If the sets have the same
    // rows, each row is compared with itself. Otherwise contributions are matched by rank, which
    // gives the Wasserstein distance. A difference of means would miss a feature whose effect has
    // grown or has been reversed, since contributions are centred near 0.
    double change = 0;
  };
  struct Group {
    std::vector<std::string> features;
    std::array<double, 2> shares{};  // of each set's instances, in which it was found
  };

  std::array<Set, 2> sets;
  bool same_rows = false;
  bool probability = false;
  std::vector<Feature> features;  // the largest change first
  std::vector<Group> groups;      // those that recur in either set, the largest change first
};

// Fails if a set mixes models, outputs or classes, or if the two sets are on different scales.
// Failed instances are left out.
absl::StatusOr<Comparison> Compare(const std::array<NamedResults, 2>& sets);

std::vector<std::string> FeatureNames(const Comparison& comparison);

// Gives, for example, "women: 53 instances. On average, the output 'y' is 148, against a base value
// of 152."
std::string SentenceAbout(const Comparison::Set& set, const Comparison& comparison);
// A sentence that says what a feature's change measures.
const char* MeaningOfChange(const Comparison& comparison);
// The format of all of the comparison's numbers.
Numbers NumbersFor(const Comparison& comparison);

}  // namespace ishap::pictures
