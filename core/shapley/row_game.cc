#include "core/shapley/row_game.h"

#include <cmath>

#include "core/numerics/subsets.h"

namespace ishap::core {
namespace {

// Limit: a game that is enumerated keeps a handle for each of its coalitions.
constexpr double kMaxEnumeratedCoalitions = 1 << 18;

// The subsets of so many things, without the empty and the full one, whose rows are known.
double InnerSubsets(size_t size) {
  return std::max(0.0, std::ldexp(1.0, static_cast<int>(size)) - 2);
}

template <typename T>
void SwapHalves(std::vector<T>& items) {
  std::rotate(items.begin(), items.begin() + items.size() / 2, items.end());
}

}  // namespace

RowGame::RowGame(Evaluator& evaluator, int row, const Partition& parts)
    : evaluator_(&evaluator), row_(row) {
  const MixedRow mixed(evaluator, row);
  members_.reserve(parts.size());
  for (const FeatureSet& part : parts) {
    if (!mixed.Matters(part)) continue;
    std::erase_if(members_.emplace_back(part),
                  [&](int feature) { return !mixed.Matters(feature); });
    steps_ += static_cast<int>(members_.back().size());
  }
  all_coalitions_ = InnerSubsets(members_.size());
  for (const FeatureSet& part : members_)
    all_coalitions_ += std::ldexp(InnerSubsets(part.size()), static_cast<int>(members_.size()) - 1);
}

// A permutation passes one coalition of each size. There are few coalitions of the smallest and
// largest sizes, so those repeat and come from the cache.
int64_t RowGame::PartPermutationCost(int64_t permutations) const {
  const int64_t parts = std::ssize(members_);
  int64_t cost = 0;
  int64_t coalitions = 1;
  for (int64_t size = 1; 2 * size <= parts; ++size) {
    coalitions = std::min(permutations, coalitions * (parts + 1 - size) / size);
    cost += (2 * size == parts ? 1 : 2) * coalitions;
  }
  return cost;
}

RowGame::Enumerated RowGame::EnumeratedInsteadOf(int64_t permutations) const {
  const auto is_worth = [&](double coalitions, int64_t steps) {
    return coalitions <=
           std::min(kMaxEnumeratedCoalitions, 2.0 * static_cast<double>(permutations * steps));
  };
  if (is_worth(all_coalitions_, std::max(0, steps_ - 1))) return Enumerated::kAll;
  return is_worth(InnerSubsets(members_.size()), std::ssize(members_) - 1) ? Enumerated::kParts
                                                                           : Enumerated::kNothing;
}

int64_t RowGame::Cost(int64_t permutations) const {
  const Enumerated enumerated = EnumeratedInsteadOf(permutations);
  if (enumerated == Enumerated::kAll) return static_cast<int64_t>(all_coalitions_);
  if (permutations >= kEndless) return kEndless << 16;
  return PartPermutationCost(enumerated == Enumerated::kParts ? kEndless : permutations) +
         permutations * (steps_ - std::ssize(members_));
}

void RowGame::Ask(int antithetic_sets, int antithetic_size, Random& random) {
  antithetic_size_ = antithetic_size;
  enumerated_ = EnumeratedInsteadOf(int64_t{antithetic_sets} * antithetic_size);
  MixedRow mixed(*evaluator_, row_);
  if (enumerated_ != Enumerated::kNothing) AskCoalitions(mixed);
  if (enumerated_ != Enumerated::kAll)
    AskPermutations(mixed, int64_t{antithetic_sets} * antithetic_size, random);
}

void RowGame::AskCoalitions(MixedRow& mixed) {
  coalitions_.resize(size_t{1} << members_.size());
  for (size_t k = 0; enumerated_ == Enumerated::kAll && k < members_.size(); ++k) {
    const size_t size = members_[k].size();
    inside_.emplace_back(size > 1 ? coalitions_.size() / 2 << size : 0);
  }
  const auto visit = [&](uint32_t set) {
    coalitions_[set] = mixed.Ask();
    for (size_t k = 0; k < inside_.size(); ++k) {
      if (inside_[k].empty() || (set >> k & 1) != 0) continue;
      const FeatureSet& part = members_[k];
      const uint32_t others = (set >> 1 >> k << k) | (set & ((1U << k) - 1));
      ForEachSubset(
          part.size(), [&](size_t member) { mixed.Flip(part[member]); },
          [&](uint32_t subset) { inside_[k][others << part.size() | subset] = mixed.Ask(); });
    }
  };
  ForEachSubset(members_.size(), [&](size_t k) { mixed.Flip(members_[k]); }, visit);
}

void RowGame::AskPermutations(MixedRow& mixed, int64_t permutations, Random& random) {
  Partition parts = members_;
  std::vector<int> order;
  order.reserve(steps_);
  moves_.reserve(permutations * steps_);
  for (int64_t permutation = 0; permutation < permutations; ++permutation) {
    const int64_t turn = antithetic_size_ == 1 ? 0 : permutation % 4;
    if (turn == 0) {
      random.Shuffle(parts);
      for (FeatureSet& part : parts) random.Shuffle(part);
    } else if (turn == 2) {
      SwapHalves(parts);
      for (FeatureSet& part : parts) SwapHalves(part);
    }
    order.clear();
    for (const FeatureSet& part : parts) order.insert(order.end(), part.begin(), part.end());
    if (turn % 2 == 1) std::ranges::reverse(order);
    for (const int feature : order) {
      mixed.Flip(feature);
      moves_.push_back({feature, mixed.Ask()});
    }
    mixed.SetAll(false);
  }
}

std::vector<double> RowGame::ShapleyValuesOf(std::span<const RowHandle> coalitions) const {
  std::vector<double> worth;
  for (const RowHandle handle : coalitions) worth.push_back((*evaluator_)[handle]);
  return ShapleyValues(worth);
}

// A feature's Shapley value inside its part, averaged over the parts that come before.
void RowGame::ReadOwenValues(Eigen::Ref<Eigen::MatrixXd> contributions) const {
  const std::vector<double> weights = ShapleyWeights(static_cast<int>(members_.size()));
  for (size_t k = 0; k < members_.size(); ++k) {
    const size_t subsets = size_t{1} << members_[k].size();
    for (size_t others = 0; others * subsets < inside_[k].size(); ++others) {
      const auto values = ShapleyValuesOf(std::span(inside_[k]).subspan(others * subsets, subsets));
      for (size_t member = 0; member < values.size(); ++member)
        contributions.col(members_[k][member]).array() +=
            weights[std::popcount(others)] * values[member];
    }
  }
}

void RowGame::Read(Eigen::Ref<Eigen::MatrixXd> contributions,
                   Eigen::Ref<Eigen::MatrixXd> half_differences) const {
  if (members_.empty()) return;
  for (int64_t permutation = 0; permutation * steps_ < std::ssize(moves_); ++permutation) {
    const double side = 2 * (permutation % antithetic_size_) < antithetic_size_ ? 1 : -1;
    double before = evaluator_->background_value(row_);
    for (const auto& [feature, after] : std::span(moves_).subspan(permutation * steps_, steps_)) {
      const double contribution = (*evaluator_)[after] - before;
      before = (*evaluator_)[after];
      contributions(permutation / antithetic_size_, feature) += contribution / antithetic_size_;
      half_differences(permutation / antithetic_size_, feature) +=
          side * contribution / antithetic_size_;
    }
  }
  if (enumerated_ == Enumerated::kAll) ReadOwenValues(contributions);
  if (enumerated_ == Enumerated::kNothing) return;

  // The part's exact value is known here, so its features share the sampling error evenly. That
  // error is 0 on average.
  const std::vector<double> values = ShapleyValuesOf(coalitions_);
  for (size_t k = 0; k < members_.size(); ++k) {
    for (Eigen::Index antithetic_set = 0; antithetic_set < contributions.rows(); ++antithetic_set) {
      auto own = contributions(antithetic_set, members_[k]).array();
      auto own_differences = half_differences(antithetic_set, members_[k]).array();
      own = own - own.mean() + values[k] / static_cast<double>(own.size());
      own_differences -= own_differences.mean();
    }
  }
}

RowGame::FirstContributions RowGame::ReadFirstContributions() const {
  const int features = evaluator_->feature_count();
  FirstContributions first{Eigen::RowVectorXd::Zero(features), Eigen::RowVectorXd::Ones(features)};
  const double start = evaluator_->background_value(row_);
  if (enumerated_ == Enumerated::kAll) {
    for (size_t k = 0; k < members_.size(); ++k) {
      for (size_t member = 0; member < members_[k].size(); ++member) {
        const RowHandle alone =
            inside_[k].empty() ? coalitions_[1U << k] : inside_[k][1U << member];
        first.contributions[members_[k][member]] = (*evaluator_)[alone] - start;
      }
    }
    return first;
  }
  std::vector<int> places(features);
  for (int place = 0; place < steps_; ++place) places[moves_[place].feature] = place;
  for (const FeatureSet& part : members_) {
    const int feature = std::ranges::min(part, {}, [&](int member) { return places[member]; });
    const int place = places[feature];
    first.contributions[feature] = (*evaluator_)[moves_[place].after] -
                                   (place == 0 ? start : (*evaluator_)[moves_[place - 1].after]);
    first.weights(part).setZero();
    first.weights[feature] = static_cast<double>(part.size());
  }
  return first;
}

}  // namespace ishap::core
