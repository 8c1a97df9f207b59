#pragma once

#include <span>
#include <vector>

#include "core/evaluation/mixed_row.h"

namespace ishap::core {

// A permutation of some players and its reverse, walked on one background row. The mean of a
// player's two steps estimates its Shapley value without bias, and exactly if no three players
// interact.
class WalkPair {
 public:
  // The two rows between which a player joins.
  struct Step {
    Ticket without;
    Ticket with;
  };

  // `order` indexes `players`. The row starts and ends with no feature on.
  static WalkPair Ask(MixedRow& mixed, const Partition& players, std::vector<int> order) {
    return Walk(mixed, std::move(order), [&](int player) { mixed.Flip(players[player]); });
  }
  // With single features as the players.
  static WalkPair AskFeatures(MixedRow& mixed, std::vector<int> order) {
    return Walk(mixed, std::move(order), [&](int feature) { mixed.Flip(feature); });
  }

  // New rows at most, once the row with all of the players on is known.
  static int64_t Cost(size_t players) {
    return players < 2 ? 0 : 2 * static_cast<int64_t>(players - 1);
  }

  int size() const { return static_cast<int>(order_.size()); }
  int player(int place) const { return order_[place]; }
  Step Forward(int place) const { return {tickets_[place], tickets_[place + 1]}; }
  Step Reverse(int place) const { return {tickets_[size() + place + 1], tickets_[size() + place]}; }

 private:
  template <typename Flip>
  static WalkPair Walk(MixedRow& mixed, std::vector<int> order, Flip flip) {
    WalkPair walks;
    walks.order_ = std::move(order);
    walks.tickets_.reserve(2 * walks.order_.size() + 1);
    walks.tickets_.push_back(mixed.Ask());
    // Switching off in the same order passes through the reverse walk's rows, last one first.
    for (int pass = 0; pass < 2; ++pass) {
      for (const int player : walks.order_) {
        flip(player);
        walks.tickets_.push_back(mixed.Ask());
      }
    }
    return walks;
  }

  std::vector<int> order_;
  std::vector<Ticket> tickets_;
};

inline double Gain(const Evaluator& evaluator, WalkPair::Step step) {
  return evaluator[step.with] - evaluator[step.without];
}

// How much more a player gains in step `a` than in step `b`; 0 if noise explains it.
inline double GainGap(const Evaluator& evaluator, WalkPair::Step a, WalkPair::Step b) {
  return evaluator.Contrast(a.with, b.without, a.without, b.with);
}

}  // namespace ishap::core
