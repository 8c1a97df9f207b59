#include "client/pictures/overview/comparison.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "client/pictures/words/wording.h"
#include "core/base/status.h"
#include "core/base/text/display.h"

namespace ishap::pictures {
namespace {

// One of the two sets, without its failures.
struct Side {
  std::vector<v1::ExplainResponse> results;
  Overview overview;

  const v1::Explanation& at(size_t row) const { return results[row].explanation(); }
};

absl::StatusOr<Side> SideOf(const NamedResults& set) {
  Side side;
  std::ranges::copy_if(set.results, std::back_inserter(side.results),
                       &v1::ExplainResponse::has_explanation);
  std::vector<Overview> overviews = Summarise(side.results);
  const char* problem =
      overviews.empty()      ? "has no explanations"
      : overviews.size() > 1 ? "mixes models, outputs or classes; explain one class of one model"
      : overviews[0].without_contributions > 0 ? "was saved without contributions; explain it again"
                                               : nullptr;
  if (problem != nullptr)
    return Error(reason::kInvalidTable, "the set ", text::Quote(set.name), " ", problem);
  side.overview = std::move(overviews[0]);
  return side;
}

std::map<std::string, std::string> ValuesByFeature(const v1::Explanation& explanation) {
  std::map<std::string, std::string> values;
  for (const v1::Part& part : explanation.parts()) {
    for (int k = 0; k < std::min(part.features_size(), part.feature_values_size()); ++k)
      values[part.features(k)] = part.feature_values(k);
  }
  return values;
}

// Two models may use different columns of a row, so only the features that both have must agree.
bool IsSameRow(const v1::Explanation& first, const v1::Explanation& second) {
  const auto others = ValuesByFeature(second);
  bool has_common_feature = false;
  for (const auto& [name, value] : ValuesByFeature(first)) {
    const auto other = others.find(name);
    if (other == others.end()) continue;
    if (other->second != value) return false;
    has_common_feature = true;
  }
  return has_common_feature;
}

bool HaveSameRows(const Side& first, const Side& second) {
  return std::ranges::equal(first.results, second.results, IsSameRow,
                            &v1::ExplainResponse::explanation, &v1::ExplainResponse::explanation);
}

// The mean absolute difference of two lists that are stretched to the same length.
double MeanDistance(std::span<const double> first, std::span<const double> second) {
  // On a line of this length, the items of both lists have whole lengths.
  const size_t length = first.size() * second.size();
  double sum = 0;
  for (size_t start = 0; start < length;) {
    const size_t in_first = start / second.size();
    const size_t in_second = start / first.size();
    const size_t end = std::min((in_first + 1) * second.size(), (in_second + 1) * first.size());
    sum += static_cast<double>(end - start) * std::abs(first[in_first] - second[in_second]);
    start = end;
  }
  return sum / static_cast<double>(length);
}

void MeasureChange(const Comparison& comparison, Comparison::Feature& feature) {
  std::array<std::vector<double>, 2> contributions;
  for (const int set : {0, 1}) {
    const int count = comparison.sets[set].explained;
    feature.means[set] = MeanContribution(feature.points[set], count);
    contributions[set].resize(count);
    for (const Overview::Point& point : feature.points[set])
      contributions[set][point.result] = point.contribution;
    if (!comparison.same_rows) std::ranges::sort(contributions[set]);
  }
  feature.change = MeanDistance(contributions[0], contributions[1]);
}

std::vector<Comparison::Feature> CompareFeatures(const Comparison& comparison,
                                                 std::array<Side, 2>& sides) {
  std::map<std::string, Comparison::Feature> by_name;
  for (const int set : {0, 1}) {
    for (auto* list : {&sides[set].overview.features, &sides[set].overview.words}) {
      for (Overview::Feature& feature : *list)
        by_name[feature.name].points[set] = std::move(feature.points);
    }
  }
  std::vector<Comparison::Feature> features;
  for (auto& [name, feature] : by_name) {
    feature.name = name;
    MeasureChange(comparison, feature);
    features.push_back(std::move(feature));
  }
  std::ranges::stable_sort(features, std::greater(), &Comparison::Feature::change);
  return features;
}

std::vector<Comparison::Group> CompareGroups(const std::array<Side, 2>& sides) {
  std::map<std::set<std::string>, std::pair<Comparison::Group, bool>> by_features;
  for (const int set : {0, 1}) {
    for (const Overview::Group& found : sides[set].overview.groups) {
      auto& [group, recurs] = by_features[{found.features.begin(), found.features.end()}];
      group.features = found.features;
      group.shares[set] =
          static_cast<double>(found.occurrences.size()) / sides[set].overview.explained;
      recurs |= found.recurs();
    }
  }
  std::vector<Comparison::Group> groups;
  for (auto& [features, entry] : by_features) {
    if (entry.second) groups.push_back(std::move(entry.first));
  }
  std::ranges::stable_sort(groups, std::greater(), [](const Comparison::Group& group) {
    return std::abs(group.shares[1] - group.shares[0]);
  });
  return groups;
}

}  // namespace

absl::StatusOr<Comparison> Compare(const std::array<NamedResults, 2>& sets) {
  Comparison comparison;
  std::array<Side, 2> sides;
  for (const int set : {0, 1}) {
    ISHAP_ASSIGN(sides[set], SideOf(sets[set]));
    const Overview& overview = sides[set].overview;
    Comparison::Set& own =
        comparison.sets[set] = {sets[set].name, overview.subject, overview.explained};
    for (const v1::ExplainResponse& result : sides[set].results) {
      own.mean_prediction += result.explanation().prediction() / own.explained;
      own.mean_base_value += result.explanation().base_value() / own.explained;
    }
  }
  const auto is_logit = [](const Side& side) {
    return side.at(0).output().link() == v1::LINK_LOGIT;
  };
  if (is_logit(sides[0]) != is_logit(sides[1]))
    return Error(reason::kInvalidTable,
                 "only one of the two sets is in log-odds; explain both with the same link");
  comparison.probability = sides[0].overview.probability && sides[1].overview.probability;
  comparison.same_rows = HaveSameRows(sides[0], sides[1]);
  comparison.groups = CompareGroups(sides);
  comparison.features = CompareFeatures(comparison, sides);
  return comparison;
}

std::vector<std::string> FeatureNames(const Comparison& comparison) {
  std::vector<std::string> names;
  for (const Comparison::Feature& feature : comparison.features) names.push_back(feature.name);
  return names;
}

std::string SentenceAbout(const Comparison::Set& set, const Comparison& comparison) {
  const Numbers numbers = NumbersFor(comparison);
  return absl::StrCat(set.name, ": ", Count(set.explained, "instance"), ". On average, ",
                      set.subject, " is ", numbers.Level(set.mean_prediction),
                      ", against a base value of ", numbers.Level(set.mean_base_value), ".");
}

const char* MeaningOfChange(const Comparison& comparison) {
  return comparison.same_rows
             ? "Both sets have the same rows. A feature's change is how far its contribution to a "
               "row moves, on average."
             : "A feature's change is how far its contributions in the two sets lie apart, on "
               "average, when they are matched by rank.";
}

Numbers NumbersFor(const Comparison& comparison) {
  double largest = 0;
  for (const Comparison::Feature& feature : comparison.features) {
    for (const int set : {0, 1}) {
      double sum = 0;
      for (const Overview::Point& point : feature.points[set]) sum += std::abs(point.contribution);
      largest = std::max(largest, sum / comparison.sets[set].explained);
    }
  }
  return {largest, comparison.probability};
}

}  // namespace ishap::pictures
