#include "core/shapley/row_game.h"

#include <cmath>

#include "core/numerics/subsets.h"

namespace ishap::core {
namespace {

// Limit: a listed game keeps a ticket for each of its coalitions.
constexpr double kMaxListedCoalitions = 1 << 18;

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
  for (const FeatureSet& part : parts) {
    if (!mixed.Matters(part)) continue;
    std::ranges::copy_if(part, std::back_inserter(members_.emplace_back()),
                         [&](int feature) { return mixed.Matters(feature); });
    steps_ += static_cast<int>(members_.back().size());
  }
  all_coalitions_ = InnerSubsets(members_.size());
  for (const FeatureSet& part : members_)
    all_coalitions_ += std::ldexp(InnerSubsets(part.size()), static_cast<int>(members_.size()) - 1);
}

// A walk passes one coalition of each size, and few have the smallest and the largest sizes.
int64_t RowGame::PartWalkCost(int64_t walks) const {
  const int64_t parts = std::ssize(members_);
  int64_t cost = 0;
  int64_t coalitions = 1;
  for (int64_t size = 1; 2 * size <= parts; ++size) {
    coalitions = std::min(walks, coalitions * (parts + 1 - size) / size);
    cost += (2 * size == parts ? 1 : 2) * coalitions;
  }
  return cost;
}

RowGame::Listed RowGame::ListedInsteadOf(int64_t walks) const {
  const auto is_worth = [&](double coalitions, int64_t steps) {
    return coalitions <= std::min(kMaxListedCoalitions, 2.0 * static_cast<double>(walks * steps));
  };
  if (is_worth(all_coalitions_, std::max(0, steps_ - 1))) return Listed::kAll;
  return is_worth(InnerSubsets(members_.size()), std::ssize(members_) - 1) ? Listed::kParts
                                                                           : Listed::kNothing;
}

int64_t RowGame::Cost(int64_t walks) const {
  const Listed listed = ListedInsteadOf(walks);
  if (listed == Listed::kAll) return static_cast<int64_t>(all_coalitions_);
  if (walks >= kEndless) return kEndless << 16;
  return PartWalkCost(listed == Listed::kParts ? kEndless : walks) +
         walks * (steps_ - std::ssize(members_));
}

void RowGame::Ask(int bundles, int bundle_size, Random& random) {
  bundle_size_ = bundle_size;
  listed_ = ListedInsteadOf(int64_t{bundles} * bundle_size);
  MixedRow mixed(*evaluator_, row_);
  if (listed_ != Listed::kNothing) AskCoalitions(mixed);
  if (listed_ != Listed::kAll) AskWalks(mixed, int64_t{bundles} * bundle_size, random);
}

void RowGame::AskCoalitions(MixedRow& mixed) {
  coalitions_.resize(size_t{1} << members_.size());
  for (size_t k = 0; listed_ == Listed::kAll && k < members_.size(); ++k) {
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

void RowGame::AskWalks(MixedRow& mixed, int64_t walks, Random& random) {
  Partition parts = members_;
  std::vector<int> order;
  for (int64_t walk = 0; walk < walks; ++walk) {
    const int64_t turn = bundle_size_ == 1 ? 0 : walk % 4;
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
      walks_.push_back({feature, mixed.Ask()});
    }
    mixed.SetAll(false);
  }
}

std::vector<double> RowGame::ShapleyValuesOf(std::span<const Ticket> coalitions) const {
  std::vector<double> worth;
  for (const Ticket ticket : coalitions) worth.push_back((*evaluator_)[ticket]);
  return ShapleyValues(worth);
}

// A feature's Shapley value inside its part, averaged over the parts that come before.
void RowGame::ReadOwenValues(Eigen::Ref<Eigen::MatrixXd> gains) const {
  const std::vector<double> chances = ChancesBefore(static_cast<int>(members_.size()));
  for (size_t k = 0; k < members_.size(); ++k) {
    const size_t subsets = size_t{1} << members_[k].size();
    for (size_t others = 0; others * subsets < inside_[k].size(); ++others) {
      const auto values = ShapleyValuesOf(std::span(inside_[k]).subspan(others * subsets, subsets));
      for (size_t member = 0; member < values.size(); ++member)
        gains.col(members_[k][member]).array() += chances[std::popcount(others)] * values[member];
    }
  }
}

void RowGame::Read(Eigen::Ref<Eigen::MatrixXd> gains, Eigen::Ref<Eigen::MatrixXd> contrasts) const {
  if (members_.empty()) return;
  for (int64_t walk = 0; walk * steps_ < std::ssize(walks_); ++walk) {
    const double side = 2 * (walk % bundle_size_) < bundle_size_ ? 1 : -1;
    double before = evaluator_->background_value(row_);
    for (const auto& [feature, after] : std::span(walks_).subspan(walk * steps_, steps_)) {
      const double gain = (*evaluator_)[after] - before;
      before = (*evaluator_)[after];
      gains(walk / bundle_size_, feature) += gain / bundle_size_;
      contrasts(walk / bundle_size_, feature) += side * gain / bundle_size_;
    }
  }
  if (listed_ == Listed::kAll) ReadOwenValues(gains);
  if (listed_ == Listed::kNothing) return;

  // The features share evenly what they lack of their part's true value, which on average is 0.
  const std::vector<double> values = ShapleyValuesOf(coalitions_);
  for (size_t k = 0; k < members_.size(); ++k) {
    for (Eigen::Index bundle = 0; bundle < gains.rows(); ++bundle) {
      auto own = gains(bundle, members_[k]).array();
      auto own_contrasts = contrasts(bundle, members_[k]).array();
      own = own - own.mean() + values[k] / static_cast<double>(own.size());
      own_contrasts -= own_contrasts.mean();
    }
  }
}

RowGame::FirstGains RowGame::ReadFirstGains() const {
  const int features = evaluator_->feature_count();
  FirstGains first{Eigen::RowVectorXd::Zero(features), Eigen::RowVectorXd::Ones(features)};
  const double start = evaluator_->background_value(row_);
  if (listed_ == Listed::kAll) {
    for (size_t k = 0; k < members_.size(); ++k) {
      for (size_t member = 0; member < members_[k].size(); ++member) {
        const Ticket alone = inside_[k].empty() ? coalitions_[1U << k] : inside_[k][1U << member];
        first.gains[members_[k][member]] = (*evaluator_)[alone] - start;
      }
    }
    return first;
  }
  std::vector<int> places(features);
  for (int place = 0; place < steps_; ++place) places[walks_[place].feature] = place;
  for (const FeatureSet& part : members_) {
    const int feature = std::ranges::min(part, {}, [&](int member) { return places[member]; });
    const int place = places[feature];
    first.gains[feature] = (*evaluator_)[walks_[place].after] -
                           (place == 0 ? start : (*evaluator_)[walks_[place - 1].after]);
    first.weights(part).setZero();
    first.weights[feature] = static_cast<double>(part.size());
  }
  return first;
}

}  // namespace ishap::core
