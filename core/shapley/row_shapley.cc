#include "core/shapley/row_shapley.h"

#include <cmath>
#include <numeric>

namespace ishap::core {

namespace {

int64_t CostOfWalks(const Block& block, int walks, int through_features) {
  return through_features * block.WalkCost(true) +
         (walks - through_features) * block.WalkCost(false);
}

}  // namespace

void RowShapley::Players::SetExact(int player, double value) {
  exact[player] = value;
  for (int walk = 0; walk < walks; ++walk) samples[walk * exact.size() + player] = {};
}

std::span<WalkSample> RowShapley::Players::AddWalk() {
  samples.resize(++walks * exact.size());
  return std::span(samples).last(exact.size());
}

double RowShapley::Players::MeanSquaredGap(int player) const {
  double mean = 0;
  for (int walk = 0; walk < walks; ++walk)
    mean += std::pow(samples[walk * exact.size() + player].gap, 2) / walks;
  return mean;
}

void RowShapley::Players::AppendTo(WalkTable& table) const {
  table.walks.push_back(walks);
  table.players.resize(exact.size());
  for (size_t player = 0; player < exact.size(); ++player) {
    WalkSeries& series = table.players[player];
    series.exact.push_back(exact[player]);
    for (int walk = 0; walk < walks; ++walk)
      series.samples.push_back(samples[walk * exact.size() + player]);
  }
}

RowShapley::RowShapley(Evaluator& evaluator, int row, const Partition& parts,
                       const Partition& members, const SetEffects& alone, bool with_features)
    : evaluator_(evaluator), row_(row), with_features_(with_features) {
  parts_.exact.resize(parts.size());
  features_.exact.resize(with_features ? evaluator.feature_count() : 0);
  const MixedRow mixed(evaluator, row);
  const bool separable = alone.Gap(row) == 0;
  Block block;
  for (int component = 0; component < std::ssize(members); ++component) {
    for (const int part : members[component]) {
      if (!mixed.Matters(parts[part])) continue;
      block.parts.push_back(part);
      std::ranges::copy_if(parts[part], std::back_inserter(block.members.emplace_back()),
                           [&](int feature) { return mixed.Matters(feature); });
    }
    if (block.parts.empty() || (!separable && component + 1 < std::ssize(members))) continue;
    if (block.parts.size() == 1) {
      const double value = separable ? alone.At(row, component)
                                     : evaluator.prediction() - evaluator.background_value(row);
      parts_.exact[block.parts[0]] = value;
      block.parts_exact = true;
      block.features_exact = !with_features || block.members[0].size() == 1;
      if (with_features && block.features_exact) features_.exact[block.members[0][0]] = value;
    }
    if (!block.features_exact) blocks_.push_back(std::move(block));
    block = {};
  }
}

int RowShapley::FeatureWalks(int walks) const {
  if (!with_features_) return 0;
  if (parts_exact()) return walks;
  const int period = evaluator_.tuning().shapley.contribution_period;
  const auto among_first = [&](int count) { return (count + period - 1) / period; };
  return among_first(parts_.walks + walks) - among_first(parts_.walks);
}

int64_t RowShapley::Cost(int walks) const {
  const int through_features = FeatureWalks(walks);
  int64_t cost = 0;
  for (const Block& block : blocks_) cost += CostOfWalks(block, walks, through_features);
  return cost;
}

int64_t RowShapley::EnumerationCost() const {
  int64_t cost = 0;
  for (const Block& block : blocks_) cost += block.EnumerationCost(with_features_);
  return cost;
}

void RowShapley::Ask(int walks, std::span<const float> keys, Random& random) {
  MixedRow mixed(evaluator_, row_);
  const int through_features = FeatureWalks(walks);

  for (int index = 0; index < std::ssize(blocks_); ++index) {
    Block& block = blocks_[index];
    const bool features =
        with_features_ && !block.features_exact &&
        block.EnumerationCost(true) <= CostOfWalks(block, walks, through_features);
    if (!features &&
        (block.parts_exact || block.EnumerationCost(false) > walks * block.WalkCost(false)))
      continue;
    pending_enumerations_.emplace_back(index, Enumeration::Ask(mixed, block, features));
    block.parts_exact = true;
    block.features_exact |= features;
  }
  const size_t count = parts_.exact.size();
  for (int walk = 0; walk < walks && !exact(); ++walk) {
    PendingWalk& pending = pending_walks_.emplace_back(PendingWalk{walk < through_features, {}});
    for (int index = 0; index < std::ssize(blocks_); ++index) {
      const bool features = pending.with_features && !blocks_[index].features_exact;
      if (features || !blocks_[index].parts_exact)
        pending.blocks.push_back(
            AskWalk(mixed, index, keys.subspan(walk * count, count), features, random));
    }
  }
}

// The features of a part follow each other, so their steps add up to the part's.
RowShapley::BlockWalk RowShapley::AskWalk(MixedRow& mixed, int index, std::span<const float> keys,
                                          bool features, Random& random) const {
  const Block& block = blocks_[index];
  std::vector<int> order(block.parts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {},
                    [&](int place) { return std::pair(keys[block.parts[place]], place); });
  if (!features) return {index, order, false, WalkPair::Ask(mixed, block.members, order)};
  std::vector<int> steps;
  for (const int place : order) {
    FeatureSet shuffled = block.members[place];
    random.Shuffle(shuffled);
    steps.insert(steps.end(), shuffled.begin(), shuffled.end());
  }
  return {index, std::move(order), true, WalkPair::AskFeatures(mixed, std::move(steps))};
}

void RowShapley::Record(const BlockWalk& walk, std::span<WalkSample> parts,
                        std::span<WalkSample> features) const {
  const Block& block = blocks_[walk.block];
  int step = 0;
  for (const int place : walk.order) {
    for (size_t k = 0; k < (walk.by_features ? block.members[place].size() : 1); ++k, ++step) {
      const double forward = Gain(evaluator_, walk.pair.Forward(step));
      const double reverse = Gain(evaluator_, walk.pair.Reverse(step));
      if (walk.by_features)
        features[walk.pair.player(step)] = {(forward + reverse) / 2, forward - reverse};
      if (block.parts_exact) continue;
      parts[block.parts[place]].mean += (forward + reverse) / 2;
      parts[block.parts[place]].gap += forward - reverse;
    }
  }
}

void RowShapley::Collect() {
  for (const auto& [index, enumeration] : std::exchange(pending_enumerations_, {})) {
    const Block& block = blocks_[index];
    for (int place = 0; place < std::ssize(block.parts); ++place) {
      parts_.SetExact(block.parts[place], enumeration.PartValue(evaluator_, place));
      if (!enumeration.has_features()) continue;
      const std::vector<double> values = enumeration.FeatureValues(evaluator_, place);
      for (size_t k = 0; k < values.size(); ++k)
        features_.SetExact(block.members[place][k], values[k]);
    }
  }
  for (const PendingWalk& pending : std::exchange(pending_walks_, {})) {
    const std::span<WalkSample> parts = parts_.AddWalk();
    const std::span<WalkSample> features =
        pending.with_features ? features_.AddWalk() : std::span<WalkSample>();
    for (const BlockWalk& walk : pending.blocks) Record(walk, parts, features);
  }
}

double RowShapley::AntitheticGap() const {
  const double weight = evaluator_.tuning().shapley.contribution_weight;
  double gap = 0;
  for (const Block& block : blocks_) {
    for (size_t place = 0; place < block.parts.size(); ++place) {
      gap += parts_.MeanSquaredGap(block.parts[place]);
      if (!with_features_ || block.members[place].size() == 1) continue;
      for (const int feature : block.members[place])
        gap += weight * features_.MeanSquaredGap(feature);
    }
  }
  return gap;
}

}  // namespace ishap::core
