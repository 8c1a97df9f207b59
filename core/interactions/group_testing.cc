#include "core/interactions/group_testing.h"

#include <bit>
#include <cmath>
#include <queue>

namespace ishap::core {
namespace {

int64_t PairsOfInterest(std::span<const int> suspects, std::span<const int> owners) {
  absl::flat_hash_map<int, int64_t> seen;
  int64_t pairs = 0;
  for (int64_t k = 0; k < std::ssize(suspects); ++k) pairs += k - seen[owners[suspects[k]]]++;
  return pairs;
}

// About 2.5 log2 m pools for m suspects: each clears a given non-edge with a fixed chance, so the
// m^2 / 2 pairs thin out geometrically. 0 where testing each pair is cheaper than pools.
int PoolCount(std::span<const int> suspects, std::span<const int> owners) {
  const int pools = std::min(32, 5 * static_cast<int>(std::bit_width(suspects.size())) / 2 - 1);
  const int64_t pooled_rows = (pools + Tuning::kPairsPerFeature) * std::ssize(suspects);
  return PairsOfInterest(suspects, owners) <= pooled_rows ? 0 : pools;
}

}  // namespace

int64_t GroupTest::Cost() const {
  if (suspects_.empty()) return 0;
  return (pool_count_ + 1) * (std::ssize(suspects_) + 1) +
         (pool_count_ == 0 ? PairsOfInterest(suspects_, owners_)
                           : Tuning::kPairsPerFeature * std::ssize(suspects_));
}

GroupTest::GroupTest(Evaluator& evaluator, Context context, std::vector<int> suspects,
                     std::span<const int> owners, bool may_pool)
    : evaluator_(evaluator),
      context_(std::move(context)),
      suspects_(std::move(suspects)),
      owners_(owners),
      pool_count_(may_pool && !suspects_.empty() ? PoolCount(suspects_, owners) : 0),
      membership_(suspects_.size()) {}

void GroupTest::AskPools(Random& random) {
  if (pool_count_ == 0) return;
  for (uint32_t& pools : membership_) {
    const std::vector<int> order = random.Permutation(pool_count_);
    for (int k = 0; k < (pool_count_ + 2) / 4; ++k) pools |= 1U << order[k];
  }
  MixedRow mixed(evaluator_, context_.row);
  for (int pool = 0; pool <= pool_count_; ++pool) {
    mixed.Set(context_.mask);
    for (size_t k = 0; pool < pool_count_ && k < suspects_.size(); ++k) {
      if ((membership_[k] >> pool & 1) != 0) mixed.Flip(suspects_[k]);
    }
    const RowHandle base = mixed.Ask();
    auto& contributions = steps_.emplace_back();
    for (const int feature : suspects_) {
      const RowHandle flipped = mixed.AskFlipped(feature);
      contributions.push_back(mixed.IsOn(feature) ? std::pair(base, flipped)
                                                  : std::pair(flipped, base));
    }
  }
}

std::vector<FeaturePair> GroupTest::Candidates() const {
  const size_t count = suspects_.size();
  std::vector<double> moved(count * pool_count_);
  std::vector<uint32_t> unmoved(count);
  for (size_t k = 0; k < count; ++k) {
    for (int pool = 0; pool < pool_count_; ++pool) {
      const auto [on, off] = steps_[pool][k];
      const auto [usual_on, usual_off] = steps_.back()[k];
      const double change = std::abs(evaluator_.SecondDifferenceOf(on, usual_off, off, usual_on));
      moved[k * pool_count_ + pool] = change;
      if (change == 0) unmoved[k] |= 1U << pool;
    }
  }
  const auto moved_by = [&](size_t feature, size_t partner) {
    double sum = 0;
    for (uint32_t pools = membership_[partner]; pools != 0; pools &= pools - 1) {
      sum += moved[feature * pool_count_ + std::countr_zero(pools)];
    }
    return sum;
  };

  const size_t most = pool_count_ == 0 ? count * count : Tuning::kPairsPerFeature * count;
  std::priority_queue<std::pair<double, FeaturePair>> weakest_on_top;
  for (size_t a = 0; a < count; ++a) {
    for (size_t b = a + 1; b < count; ++b) {
      if (((unmoved[a] & membership_[b]) | (unmoved[b] & membership_[a])) != 0) continue;
      if (owners_[suspects_[a]] == owners_[suspects_[b]]) continue;
      weakest_on_top.emplace(-moved_by(a, b) * moved_by(b, a),
                             std::minmax(suspects_[a], suspects_[b]));
      if (weakest_on_top.size() > most) weakest_on_top.pop();
    }
  }
  std::vector<FeaturePair> pairs;
  for (; !weakest_on_top.empty(); weakest_on_top.pop())
    pairs.push_back(weakest_on_top.top().second);
  return pairs;
}

}  // namespace ishap::core
