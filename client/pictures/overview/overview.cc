#include "client/pictures/overview/overview.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "client/pictures/words/parts.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/splits.h"
#include "core/base/text/unicode.h"

namespace ishap::pictures {
namespace {

// The k-th words of two texts have nothing in common, so words are compared by what they say.
std::set<std::string> WordsIn(const v1::Explanation& explanation) {
  std::set<std::string> words;
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    if (!column.spans().empty()) words.insert(column.features().begin(), column.features().end());
  }
  return words;
}

// Of a part that has other features too, only its words' share counts.
std::vector<Overview::Phrase> PhrasesOf(Results results, std::span<const size_t> chosen) {
  std::map<std::string, Overview::Phrase> by_words;
  for (const size_t index : chosen) {
    const v1::Explanation& explanation = results[index].explanation();
    const std::set<std::string> words = WordsIn(explanation);
    for (const v1::Part& part : explanation.parts()) {
      const std::string said = words.empty() ? "" : PhraseOf(explanation, part);
      if (said.empty() || !HasContributions(part)) continue;
      Overview::Phrase& phrase =
          by_words.try_emplace(text::CaseFold(said), Overview::Phrase{said}).first->second;
      ++phrase.count;
      for (int k = 0; k < part.features_size(); ++k)
        phrase.sum += words.contains(part.features(k)) ? part.contributions(k).value() : 0;
    }
  }
  std::vector<Overview::Phrase> phrases;
  for (auto& [words, phrase] : by_words) phrases.push_back(std::move(phrase));
  std::ranges::stable_sort(phrases, std::greater(),
                           [](const auto& phrase) { return std::abs(phrase.sum); });
  return phrases;
}

std::set<std::string> FeaturesOfTensors(const v1::Explanation& explanation) {
  std::set<std::string> features;
  for (const v1::SplitColumn& column : explanation.split_columns()) {
    if (column.spans().empty()) features.insert(column.features().begin(), column.features().end());
  }
  return features;
}

// The value of a patch or a window is written as "mean 0.3", and is plotted as that number.
std::string PlottedValue(const v1::Part& part, int member,
                         const std::set<std::string>& of_tensors) {
  if (member >= part.feature_values_size()) return "";
  const std::string& value = part.feature_values(member);
  const bool is_mean = of_tensors.contains(part.features(member)) && value.starts_with("mean ");
  return is_mean ? value.substr(value.find(' ') + 1) : value;
}

// Adds up the explanations of one overview.
class Tally {
 public:
  void Add(size_t index, const v1::Explanation& explanation) {
    const std::set<std::string> words = WordsIn(explanation);
    const std::set<std::string> of_tensors = FeaturesOfTensors(explanation);
    std::map<std::string, const v1::Part*> part_of;
    bool is_complete = true;
    for (const v1::Part& part : explanation.parts()) {
      for (const std::string& name : part.features()) part_of[name] = &part;
      const bool has_words = std::ranges::any_of(
          part.features(), [&](const std::string& name) { return words.contains(name); });
      if (part.features_size() > 1 && !has_words) AddGroup(index, part);
      const bool is_known = part.features_size() == 1 || HasContributions(part);
      is_complete &= is_known;
      for (int member = 0; is_known && member < part.features_size(); ++member) {
        Overview::Point point{
            index, PlottedValue(part, member, of_tensors),
            part.features_size() == 1 ? part.value() : part.contributions(member).value()};
        if (words.contains(part.features(member))) {
          AddWord(point);
        } else {
          features_[part.features(member)].points.push_back(std::move(point));
        }
      }
    }
    without_contributions_ += static_cast<int>(!is_complete);
    for (const v1::Edge& edge : explanation.graph().edges()) {
      if (!words.contains(edge.first()) && !words.contains(edge.second()))
        AddEdge(edge, part_of[edge.first()] == part_of[edge.second()]);
    }
  }

  void MoveInto(Overview& overview) {
    overview.without_contributions = without_contributions_;
    overview.features = Finished(features_);
    overview.words = Finished(words_);
    for (auto& [names, group] : groups_) overview.groups.push_back(std::move(group));
    for (auto& [names, pair] : pairs_) {
      pair.mean_strength /= overview.explained;
      overview.pairs.push_back(std::move(pair));
    }
  }

 private:
  using ByName = std::map<std::string, Overview::Feature>;

  void AddWord(const Overview::Point& use) {
    auto& points = words_["\u201c" + text::CaseFold(use.value) + "\u201d"].points;
    if (points.empty() || points.back().result != use.result) points.push_back({use.result, "", 0});
    points.back().contribution += use.contribution;
  }

  void AddGroup(size_t index, const v1::Part& part) {
    Overview::Group& group = groups_[{part.features().begin(), part.features().end()}];
    group.features.assign(part.features().begin(), part.features().end());
    group.occurrences.push_back({index, part.value(), part.interaction_effect()});
  }

  void AddEdge(const v1::Edge& edge, bool is_grouped) {
    const Overview::Pair empty{edge.first(), edge.second()};
    Overview::Pair& pair = pairs_.try_emplace({empty.first, empty.second}, empty).first->second;
    pair.mean_strength += edge.strength();
    pair.times_grouped += static_cast<int>(is_grouped);
  }

  static std::vector<Overview::Feature> Finished(ByName& by_name) {
    std::vector<Overview::Feature> features;
    for (auto& [name, feature] : by_name) {
      feature.name = name;
      for (const Overview::Point& point : feature.points)
        feature.mean_size += std::abs(point.contribution);
      feature.mean_size /= static_cast<double>(feature.points.size());
      features.push_back(std::move(feature));
    }
    return features;
  }

  ByName features_;
  ByName words_;
  std::map<std::set<std::string>, Overview::Group> groups_;
  std::map<std::pair<std::string, std::string>, Overview::Pair> pairs_;
  int without_contributions_ = 0;
};

double TotalSize(const Overview::Group& group) {
  double total = 0;
  for (const auto& occurrence : group.occurrences) total += std::abs(occurrence.value);
  return total;
}

Overview SummariseOne(Results results, std::span<const size_t> chosen) {
  Overview overview{.probability = IsProbability(results[chosen[0]].explanation().output()),
                    .explained = static_cast<int>(chosen.size())};
  Tally tally;
  for (const size_t index : chosen) tally.Add(index, results[index].explanation());
  tally.MoveInto(overview);
  std::ranges::stable_sort(overview.groups, std::greater(), TotalSize);
  std::ranges::stable_sort(overview.features, std::greater(), &Overview::Feature::mean_size);
  std::ranges::stable_sort(overview.pairs, std::greater(), &Overview::Pair::mean_strength);
  overview.phrases = PhrasesOf(results, chosen);
  return overview;
}

}  // namespace

const Overview::Point* Overview::Feature::PointOf(size_t result) const {
  const auto found = std::ranges::lower_bound(points, result, {}, &Point::result);
  return found != points.end() && found->result == result ? &*found : nullptr;
}

double MeanContribution(std::span<const Overview::Point> points, int64_t count) {
  double sum = 0;
  for (const Overview::Point& point : points) sum += point.contribution;
  return sum / static_cast<double>(count);
}

std::vector<std::string> FeatureNames(std::span<const Overview> overviews) {
  std::vector<std::string> names;
  for (const Overview& overview : overviews) {
    for (const Overview::Feature& feature : overview.features) names.push_back(feature.name);
  }
  return names;
}

std::vector<Overview> Summarise(Results results) {
  std::map<std::tuple<std::string, std::string, std::string>, std::vector<size_t>> by_subject;
  for (size_t index = 0; index < results.size(); ++index) {
    const v1::Explanation& explanation = results[index].explanation();
    if (results[index].has_explanation())
      by_subject[{Source(explanation), explanation.output().name(), Subject(explanation.output())}]
          .push_back(index);
  }
  std::vector<Overview> overviews;
  for (const auto& [subject, chosen] : by_subject) {
    overviews.push_back(SummariseOne(results, chosen));
    const std::string& source = std::get<0>(subject);
    overviews.back().subject = std::get<2>(subject) + (source.empty() ? "" : " (" + source + ")");
  }
  return overviews;
}

}  // namespace ishap::pictures
