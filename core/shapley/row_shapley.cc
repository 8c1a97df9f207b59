#include "core/shapley/row_shapley.h"

#include <bit>
#include <cmath>

namespace ishap::core {

RowShapley::RowShapley(Evaluator& evaluator, int row, const Partition& parts,
                       const Partition& members, const SetEffects& alone)
    : evaluator_(evaluator), parts_(parts), estimates_(parts.size()) {
  const MixedRow mixed(evaluator, row);
  const bool separable = alone.Gap(row) == 0;
  std::vector<int> block;
  for (int component = 0; component < std::ssize(members); ++component) {
    for (const int part : members[component]) {
      if (mixed.Matters(parts[part])) block.push_back(part);
    }
    if (!separable && component + 1 < std::ssize(members)) continue;
    if (block.size() > 1) blocks_.push_back(block);
    if (block.size() == 1) {
      estimates_[block[0]].mean = separable
                                      ? alone.At(row, component)
                                      : evaluator.prediction() - evaluator.background_value(row);
    }
    block.clear();
  }
}

int64_t RowShapley::WalkCost() const {
  int64_t cost = 0;
  for (const auto& block : blocks_) cost += WalkPair::Cost(block.size());
  return cost;
}

void RowShapley::Enumerate(MixedRow& mixed, int64_t walks) {
  std::erase_if(blocks_, [&](const std::vector<int>& block) {
    if (block.size() > ShapleyTuning::kMaxEnumerated) return false;
    const uint32_t count = 1U << block.size();
    if (count - 2 > walks * WalkPair::Cost(block.size())) return false;
    std::vector<Ticket> coalitions(count);
    // In Gray code order each coalition is one flip from the last, and the last from the empty one.
    for (uint32_t step = 0; step < count; ++step) {
      coalitions[step ^ (step >> 1)] = mixed.Ask();
      mixed.Flip(parts_[block[std::min<size_t>(std::countr_zero(step + 1), block.size() - 1)]]);
    }
    pending_enumerations_.push_back({block, std::move(coalitions)});
    return true;
  });
}

void RowShapley::Walk(MixedRow& mixed, std::span<const float> keys) {
  auto& walks = pending_walks_.emplace_back();
  for (std::vector<int> order : blocks_) {
    std::ranges::sort(order, {}, [&](int part) { return std::pair(keys[part], part); });
    walks.push_back(WalkPair::Ask(mixed, parts_, std::move(order)));
  }
}

void RowShapley::Solve(const Enumeration& enumeration) {
  const auto& [block, coalitions] = enumeration;
  const int players = static_cast<int>(block.size());
  // The chance that a given set of k others, and no one else, comes before a player.
  std::vector<double> chance(players, 1.0 / players);
  for (int k = 1; k < players; ++k) chance[k] = chance[k - 1] * k / (players - k);
  for (int player = 0; player < players; ++player) {
    const uint32_t bit = 1U << player;
    double value = 0;
    for (uint32_t set = 0; set < coalitions.size(); ++set) {
      if ((set & bit) != 0) continue;
      value +=
          chance[std::popcount(set)] * Gain(evaluator_, {coalitions[set], coalitions[set | bit]});
    }
    estimates_[block[player]] = {value, 0, 0};
  }
}

void RowShapley::Collect() {
  for (const Enumeration& enumeration : std::exchange(pending_enumerations_, {}))
    Solve(enumeration);
  for (const auto& walks : std::exchange(pending_walks_, {})) {
    ++walks_;
    for (const WalkPair& walk : walks) {
      for (int place = 0; place < walk.size(); ++place) {
        const double forward = Gain(evaluator_, walk.Forward(place));
        const double reverse = Gain(evaluator_, walk.Reverse(place));
        Estimate& estimate = estimates_[walk.player(place)];
        const double deviation = (forward + reverse) / 2 - estimate.mean;
        estimate.mean += deviation / walks_;
        estimate.scatter += deviation * deviation * (walks_ - 1) / walks_;
        estimate.antithetic_gap +=
            (std::pow(forward - reverse, 2) - estimate.antithetic_gap) / walks_;
      }
    }
  }
}

}  // namespace ishap::core
