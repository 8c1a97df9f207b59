#include "core/shapley/block.h"

#include <bit>

namespace ishap::core {
namespace {

// In Gray code order each subset is one flip from the last, and the last from the empty one.
template <typename Flip, typename Visit>
void ForEachSubset(size_t size, Flip flip, Visit visit) {
  for (uint32_t step = 0; step < 1U << size; ++step) {
    visit(step ^ (step >> 1));
    flip(std::min<size_t>(std::countr_zero(step + 1), size - 1));
  }
}

// The chance that a given set of k others, and no one else, comes before a player.
std::vector<double> ChancesBefore(int players) {
  std::vector<double> chances(players, 1.0 / players);
  for (int k = 1; k < players; ++k) chances[k] = chances[k - 1] * k / (players - k);
  return chances;
}

double ShapleyValue(const Evaluator& evaluator, std::span<const Ticket> coalitions, int player) {
  const std::vector<double> chances = ChancesBefore(std::countr_zero(coalitions.size()));
  const uint32_t bit = 1U << player;
  double value = 0;
  for (uint32_t set = 0; set < coalitions.size(); ++set) {
    if ((set & bit) == 0)
      value +=
          chances[std::popcount(set)] * Gain(evaluator, {coalitions[set], coalitions[set | bit]});
  }
  return value;
}

}  // namespace

int64_t Block::WalkCost(bool features) const {
  const int64_t through_parts = WalkPair::Cost(parts.size());
  int64_t cost = parts_exact ? 0 : through_parts;
  if (!features || features_exact) return cost;
  for (const FeatureSet& part : members) cost += WalkPair::Cost(part.size());
  return cost;
}

int64_t Block::EnumerationCost(bool features) const {
  constexpr int64_t kNever = int64_t{1} << 40;
  if (parts.size() > ShapleyTuning::kMaxEnumerated) return kNever;
  int64_t cost = parts_exact ? 0 : (int64_t{1} << parts.size()) - 2;
  if (!features || features_exact) return cost;
  for (const FeatureSet& part : members) {
    if (parts.size() - 1 + part.size() > ShapleyTuning::kMaxEnumerated) return kNever;
    cost += ((int64_t{1} << part.size()) - 2) << (parts.size() - 1);
  }
  return cost;
}

Enumeration Enumeration::Ask(MixedRow& mixed, const Block& block, bool features) {
  const size_t count = block.parts.size();
  Enumeration all;
  all.coalitions_.resize(size_t{1} << count);
  for (size_t place = 0; features && place < count; ++place) {
    const size_t size = block.members[place].size();
    all.inside_.emplace_back(size > 1 ? size_t{1} << (count - 1 + size) : 0);
  }
  const auto visit = [&](uint32_t set) {
    all.coalitions_[set] = mixed.Ask();
    for (size_t place = 0; place < all.inside_.size(); ++place) {
      if (all.inside_[place].empty() || (set >> place & 1) != 0) continue;
      const FeatureSet& part = block.members[place];
      const uint32_t others = (set >> 1 >> place << place) | (set & ((1U << place) - 1));
      Ticket* tickets = &all.inside_[place][others << part.size()];
      ForEachSubset(
          part.size(), [&](size_t k) { mixed.Flip(part[k]); },
          [&](uint32_t subset) { tickets[subset] = mixed.Ask(); });
    }
  };
  ForEachSubset(
      count, [&](size_t place) { mixed.Flip(block.members[place]); }, visit);
  return all;
}

double Enumeration::PartValue(const Evaluator& evaluator, int place) const {
  return ShapleyValue(evaluator, coalitions_, place);
}

std::vector<double> Enumeration::FeatureValues(const Evaluator& evaluator, int place) const {
  const std::span<const Ticket> tickets = inside_[place];
  if (tickets.empty()) return {PartValue(evaluator, place)};
  const std::vector<double> chances = ChancesBefore(std::countr_zero(coalitions_.size()));
  const size_t subsets = tickets.size() / (coalitions_.size() / 2);
  std::vector<double> values(std::countr_zero(subsets));
  for (size_t others = 0; others < coalitions_.size() / 2; ++others) {
    for (int member = 0; member < std::ssize(values); ++member)
      values[member] += chances[std::popcount(others)] *
                        ShapleyValue(evaluator, tickets.subspan(others * subsets, subsets), member);
  }
  return values;
}

}  // namespace ishap::core
