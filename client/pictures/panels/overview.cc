#include "client/pictures/panels/overview.h"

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

Overview SummariseOne(Results results, std::span<const size_t> chosen) {
  Overview overview{.probability = IsProbability(results[chosen[0]].explanation().output()),
                    .explained = static_cast<int>(chosen.size())};
  std::map<std::string, Overview::Feature> features;
  std::map<std::pair<std::string, std::string>, Overview::Pair> pairs;
  for (const size_t index : chosen) {
    const v1::Explanation& explanation = results[index].explanation();
    std::map<std::string, const v1::Part*> part_of;
    const std::set<std::string> words = WordsIn(explanation);
    bool complete = true;
    for (const v1::Part& part : explanation.parts()) {
      const bool known = part.features_size() == 1 || HasContributions(part);
      complete &= known;
      for (int member = 0; member < part.features_size(); ++member) {
        part_of[part.features(member)] = &part;
        if (!known || words.contains(part.features(member))) continue;
        features[part.features(member)].points.push_back(
            {index, member < part.feature_values_size() ? part.feature_values(member) : "",
             part.features_size() == 1 ? part.value() : part.contributions(member).value()});
      }
    }
    overview.without_contributions += static_cast<int>(!complete);
    for (const v1::Edge& edge : explanation.graph().edges()) {
      if (words.contains(edge.first()) || words.contains(edge.second())) continue;
      Overview::Pair& pair = pairs
                                 .try_emplace({edge.first(), edge.second()},
                                              Overview::Pair{edge.first(), edge.second()})
                                 .first->second;
      pair.mean_strength += edge.strength() / overview.explained;
      pair.times_grouped += static_cast<int>(part_of[edge.first()] == part_of[edge.second()]);
    }
  }
  for (auto& [name, feature] : features) {
    feature.name = name;
    for (const Overview::Point& point : feature.points)
      feature.mean_size +=
          std::abs(point.contribution) / static_cast<double>(feature.points.size());
    overview.features.push_back(std::move(feature));
  }
  for (auto& [names, pair] : pairs) overview.pairs.push_back(std::move(pair));
  std::ranges::stable_sort(overview.features, std::greater(), &Overview::Feature::mean_size);
  std::ranges::stable_sort(overview.pairs, std::greater(), &Overview::Pair::mean_strength);
  overview.phrases = PhrasesOf(results, chosen);
  return overview;
}

}  // namespace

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
