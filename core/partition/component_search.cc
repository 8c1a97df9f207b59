#include "core/partition/component_search.h"

#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "core/base/status.h"
#include "core/partition/whole_game.h"

namespace ishap::core {

ComponentSearch::ComponentSearch(Evaluator& evaluator, FeatureSet features,
                                 std::vector<double> mean_squares, std::vector<int> records,
                                 PairTable& table)
    : evaluator_(evaluator),
      tuning_(evaluator.tuning()),
      table_(table),
      features_(std::move(features)),
      mean_squares_(std::move(mean_squares)),
      records_(std::move(records)) {
  TrackLikelyPairs();
}

int ComponentSearch::Local(int feature) const {
  return static_cast<int>(std::ranges::lower_bound(features_, feature) - features_.begin());
}

// Group tests name only some of a component's pairs. The strongest are likely among the features
// that do most alone, so those are added: all pairs of a small component, and few per feature of a
// large one.
void ComponentSearch::TrackLikelyPairs() {
  std::vector<int> order(size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](int k) { return static_cast<float>(mean_squares_[k]); });
  for (int b = 0; b < size(); ++b) {
    for (int a = 0; a < b && a * b <= 2 * size(); ++a) {
      const int known = static_cast<int>(table_.records().size());
      if (table_.Track(std::minmax(features_[order[a]], features_[order[b]])) == known)
        records_.push_back(known);
    }
  }
}

bool ComponentSearch::wants_total_effect() const { return size() > tuning_.most_summed_effects; }

void ComponentSearch::AskTotalEffect(int64_t rows, Random& random) {
  const int count = static_cast<int>(std::min<int64_t>(rows / 3, evaluator_.row_count()));
  if (count == 0) return;
  const Sample sample = evaluator_.baseline().background.Take(count);
  const int64_t passes =
      std::min<int64_t>((rows - count) / 2 / count, std::max(2, tuning_.most_contexts / count));
  std::array<FeatureSet, 2> halves;
  for (int row = 0; row < count; ++row) {
    MixedRow mixed(evaluator_, row);
    const RowHandle none = mixed.Ask();
    const RowHandle all = mixed.AskFlipped(features_);
    for (int pass = 0; pass < passes; ++pass) {
      for (FeatureSet& half : halves) half.clear();
      for (const int feature : features_) halves[random.Bits() & 1].push_back(feature);
      splits_.push_back({sample.weights[row], all, none, mixed.AskFlipped(halves[0]),
                         mixed.AskFlipped(halves[1])});
    }
  }
}

// A few measurements of a heavy-tailed D say little, and the search picks the pairs that came out
// largest. So each effect shrinks toward 0, and each strength toward what is usual for the product
// of its features' own effects (empirical Bayes):
//   estimate = t * measured + (1 - t) * expected,  t = count / (count + prior_contexts).
std::vector<ComponentSearch::Term> ComponentSearch::Strongest(int per_feature) const {
  const auto product = [&](const PairRecord& record) {
    return std::sqrt(mean_squares_[Local(record.pair.first)] *
                     mean_squares_[Local(record.pair.second)]);
  };
  double products = 0;
  double strengths = 0;
  for (const int index : records_) {
    const PairRecord& record = table_.records()[index];
    if (record.count == 0) continue;
    products += product(record);
    strengths += record.Strength();
  }
  std::vector<Term> terms;
  for (const int index : records_) {
    const PairRecord& record = table_.records()[index];
    const double count = std::max(record.count, int{record.detection != 0});
    const double trust = count / (count + tuning_.prior_contexts);
    const double expected = products > 0 ? product(record) * strengths / products : 0;
    // Contexts pass evenly through the background, so once they have met every row, about half of
    // the scatter that the errors assume is gone.
    const double open = std::sqrt(1 - std::min(1.0, count / evaluator_.row_count()) / 2);
    const int a = Local(record.pair.first);
    const int b = Local(record.pair.second);
    if (evaluator_.budget().all_known()) {
      terms.push_back({{a, b, record.Mean(), 0, record.Strength(), 0}, index});
      continue;
    }
    const double strength = std::lerp(expected, record.Strength(), trust);
    // A rare large D may not have shown yet.
    const double unseen = tuning_.rare_context * strength / (count + tuning_.prior_contexts);
    terms.push_back(
        {{a, b, trust * record.Mean(), std::hypot(unseen, open * trust * record.MeanError()),
          strength, std::hypot(unseen, open * trust * record.StrengthError())},
         index});
  }
  // The key is rounded, so that the output's unit cannot change the order.
  std::ranges::stable_sort(terms, std::greater(), [](const Term& term) {
    return static_cast<float>(term.strength + term.strength_error);
  });
  terms.resize(std::min(terms.size(), features_.size() * per_feature));
  return terms;
}

PairRecord ComponentSearch::TotalEffect() const {
  PairRecord total{.count = static_cast<int>(splits_.size())};
  // A random split separates each pair half of the time, hence the 2.
  for (const auto& [weight, all, none, some, others] : splits_)
    total.Add(2 * evaluator_.SecondDifferenceOf(all, none, some, others), weight);
  return total;
}

template <typename Shift>
PairObjective ComponentSearch::Objective(std::span<const Term> terms, const PairRecord& total,
                                         Shift shift) const {
  std::vector<PairTerm> shifted;
  shifted.reserve(terms.size());
  for (const Term& term : terms) {
    const double effect_shift = shift();
    shifted.push_back(Shifted(term, effect_shift, shift()));
  }
  PairObjective objective = MakeObjective(evaluator_, shifted, mean_squares_);
  if (total.count > 0) objective.total_effect = Shifted(total.Mean(), total.MeanError(), shift());
  return objective;
}

std::vector<std::vector<int>> ComponentSearch::Redraw(double errors, Random& random) const {
  const std::vector<Term> terms = Strongest(Tuning::kRedrawnPairsPerFeature);
  const PairRecord total = TotalEffect();
  std::vector<std::vector<int>> draws(tuning_.redraws);
  for (auto& labels : draws)
    labels = Objective(terms, total, [&] { return errors * random.Bell(); }).SearchGreedy();
  return draws;
}

std::vector<int> ComponentSearch::StrongPairs() const {
  std::vector<int> strong;
  for (const Term& term : Strongest(Tuning::kPairsPerFeature)) strong.push_back(term.record);
  return strong;
}

std::vector<int> ComponentSearch::CloseCalls(Random& random) const {
  const auto draws = Redraw(1, random);
  std::vector<int> close;
  for (const int index : records_) {
    const int a = Local(table_.records()[index].pair.first);
    const int b = Local(table_.records()[index].pair.second);
    const auto joined = std::ranges::count_if(draws, [&](const auto& d) { return d[a] == d[b]; });
    // A pair that looks sure to be joined is still measured as often as a strong one, because D has
    // heavy tails.
    const bool sure =
        joined + 1 >= std::ssize(draws) && table_.records()[index].count >= tuning_.strong_contexts;
    if (joined > 1 && !sure) close.push_back(index);
  }
  return close;
}

absl::Status ComponentSearch::Decide(Random& random, Grouping& grouping) const {
  const PairObjective objective = Objective(Strongest(size()), TotalEffect(), [] { return 0.0; });
  const bool known = evaluator_.budget().all_known() && size() <= kMaxWholeGameFeatures;
  // Another seed's estimates differ from these by its own error and ours.
  const auto draws = known ? SearchWholeGame(evaluator_, features_, objective)
                           : Redraw(std::numbers::sqrt2, random);
  std::vector<int> labels = known ? draws[0] : objective.SearchGreedy();
  if (evaluator_.options().search == Search::kExact && !known) {
    ISHAP_ASSIGN(labels, SearchExactly(objective, evaluator_.control()));
  } else if (!known) {  // The redrawn searches are free restarts.
    double best = objective.Score(labels);
    for (const auto& other : draws) {
      if (const double score = objective.Score(other); score < best * (1 - Tuning::kTie)) {
        best = score;
        labels = other;
      }
    }
  }

  for (FeatureSet part : PartsOf(labels)) {
    const auto agreeing = std::ranges::count_if(draws, [&](const std::vector<int>& other) {
      const int label = other[part[0]];
      return std::ranges::count(other, label) == std::ssize(part) &&
             std::ranges::all_of(part, [&](int member) { return other[member] == label; });
    });
    grouping.confidence.emplace_back(static_cast<double>(agreeing) /
                                     static_cast<double>(draws.size()));
    for (int& member : part) member = features_[member];
    grouping.parts.push_back(std::move(part));
  }
  ReportEdges(labels, grouping.edges);
  return absl::OkStatus();
}

// Those inside parts, and the strongest two per feature overall.
void ComponentSearch::ReportEdges(std::span<const int> labels, std::vector<Edge>& edges) const {
  int rank = 0;
  for (const Term& term : Strongest(size())) {
    const PairRecord& record = table_.records()[term.record];
    if (!record.interacts()) continue;
    const auto [a, b] = record.pair;
    if (rank++ >= 2 * size() && labels[term.a] != labels[term.b]) continue;
    edges.push_back(
        {a, b, record.Mean(), record.Strength(), record.MeanError(), std::max(record.count, 1)});
  }
}

}  // namespace ishap::core
