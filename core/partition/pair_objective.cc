#include "core/partition/pair_objective.h"

#include <bit>
#include <cmath>
#include <numeric>

#include "absl/container/inlined_vector.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// Effect and weight summed over the pairs between some features and one part.
struct Bond {
  double effect = 0;
  double weight = 0;
};

class GreedySearch {
 public:
  explicit GreedySearch(const PairObjective& objective)
      : objective_(objective),
        starts_(objective.size + 1),
        parts_(objective.size),
        labels_(objective.size),
        bonds_(objective.size),
        residual_(objective.total_effect) {
    for (int feature = 0; feature < objective.size; ++feature)
      parts_[labels_[feature] = feature].push_back(feature);
    for (const auto& [a, b, effect, weight] : objective.pairs) {
      starts_[a] += int{weight != 0};
      starts_[b] += int{weight != 0};
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    neighbours_.resize(starts_.back());
    for (size_t k = objective.pairs.size(); k-- > 0;) {
      const auto& [a, b, effect, weight] = objective.pairs[k];
      if (weight == 0) continue;
      neighbours_[--starts_[a]] = {b, {effect, weight}};
      neighbours_[--starts_[b]] = {a, {effect, weight}};
    }
    touched_.reserve(objective.size);
    links_.reserve(objective.pairs.size());
  }

  std::vector<int> Run() {
    // Every step lowers the score, so this ends, and usually after two sweeps.
    for (int sweep = 0; sweep < objective_.size; ++sweep) {
      links_.clear();
      for (int part = 0; part < objective_.size; ++part) AddLinks(part, part);
      while (MergeBest()) {
      }
      bool moved = false;
      for (int feature = 0; feature < objective_.size; ++feature) moved |= MoveBest(feature);
      if (!moved) break;
    }
    return labels_;
  }

 private:
  struct Neighbour {
    int feature;
    Bond bond;
  };

  // Two parts that could merge.
  struct Link {
    int low;
    int high;
    int pairs;
    Bond bond;
  };
  using Members = absl::InlinedVector<int, 8>;

  std::span<const Neighbour> NeighboursOf(int feature) const {
    return {neighbours_.data() + starts_[feature], neighbours_.data() + starts_[feature + 1]};
  }
  int SizeOf(int part) const { return static_cast<int>(parts_[part].size()); }

  // What the score falls by if `bond` and `pairs` more pairs come to lie inside parts.
  double Gain(Bond bond, int pairs) const {
    return bond.weight - objective_.pair_cost * pairs + bond.effect * (2 * residual_ - bond.effect);
  }

  bool Beats(double gain, double best) const {
    return gain > best + Tuning::kTie * (best + objective_.pair_cost);
  }

  // Fills bonds_ for the parts in touched_.
  void Gather(std::span<const int> features) {
    for (const int part : touched_) bonds_[part] = {};
    touched_.clear();
    for (const int feature : features) {
      for (const auto& [other, bond] : NeighboursOf(feature)) {
        Bond& sum = bonds_[labels_[other]];
        if (sum.weight == 0) touched_.push_back(labels_[other]);
        sum.effect += bond.effect;
        sum.weight += bond.weight;
      }
    }
  }

  void Place(int feature, int part) {
    Members& former = parts_[labels_[feature]];
    former.erase(std::ranges::find(former, feature));
    parts_[part].push_back(feature);
    labels_[feature] = part;
  }

  // Those from this part to the others with a label above `beyond`.
  void AddLinks(int part, int beyond) {
    Gather(parts_[part]);
    for (const int other : touched_) {
      if (other > beyond && other != part &&
          SizeOf(part) + SizeOf(other) <= objective_.max_part_size)
        links_.push_back({std::min(part, other), std::max(part, other),
                          SizeOf(part) * SizeOf(other), bonds_[other]});
    }
  }

  bool MergeBest() {
    double best = 0;
    const Link* chosen = nullptr;
    for (const Link& link : links_) {
      const double gain = Gain(link.bond, link.pairs);
      if (!Beats(gain, best)) continue;
      best = gain;
      chosen = &link;
    }
    if (chosen == nullptr) return false;
    const Link merged = *chosen;
    while (SizeOf(merged.high) > 0) Place(parts_[merged.high].back(), merged.low);
    residual_ -= merged.bond.effect;
    std::erase_if(links_, [&](const Link& link) {
      return link.low == merged.low || link.low == merged.high || link.high == merged.low ||
             link.high == merged.high;
    });
    AddLinks(merged.low, -1);
    return true;
  }

  // What `guest` brings to `home` in the place of `leaver`, less what it has in its own part.
  Bond SwapBond(int guest, int leaver, int home) const {
    Bond change;
    for (const auto& [other, bond] : NeighboursOf(guest)) {
      // The pair of the two was counted in the leaver's bond to the guest's part.
      const int sign = other == leaver                    ? -1
                       : labels_[other] == home           ? 1
                       : labels_[other] == labels_[guest] ? -1
                                                          : 0;
      change.effect += sign * bond.effect;
      change.weight += sign * bond.weight;
    }
    return change;
  }

  // Moves the feature to another part or out on its own, or swaps it with a member of a part.
  bool MoveBest(int feature) {
    const int home = labels_[feature];
    Gather({&feature, 1});
    double best = 0;
    double effect = 0;
    int target = -1;
    int guest = -1;
    const auto consider = [&](Bond joined, int pairs, int part, int swapped) {
      const Bond change{joined.effect - bonds_[home].effect, joined.weight - bonds_[home].weight};
      const double gain = Gain(change, pairs);
      if (!Beats(gain, best)) return;
      best = gain;
      effect = change.effect;
      target = part;
      guest = swapped;
    };
    if (SizeOf(home) > 1) {
      const auto empty = std::ranges::find_if(parts_, &Members::empty);
      consider({}, 1 - SizeOf(home), static_cast<int>(empty - parts_.begin()), -1);
    }
    for (const int part : touched_) {
      if (part == home) continue;
      const Bond bond = bonds_[part];
      if (SizeOf(part) < objective_.max_part_size) {
        consider(bond, SizeOf(part) + 1 - SizeOf(home), part, -1);
      }

      // A swap gains what its two halves do, so one of them must gain, and is tried from its side.
      if (Gain({bond.effect - bonds_[home].effect, bond.weight - bonds_[home].weight}, 0) <= 0)
        continue;
      for (const int member : parts_[part]) {
        const Bond swap = SwapBond(member, feature, home);
        consider({bond.effect + swap.effect, bond.weight + swap.weight}, 0, part, member);
      }
    }
    if (target < 0) return false;
    Place(feature, target);
    if (guest >= 0) Place(guest, home);
    residual_ -= effect;
    return true;
  }

  const PairObjective& objective_;
  std::vector<int> starts_;  // of each feature in `neighbours_`, and the end
  std::vector<Neighbour> neighbours_;
  std::vector<Members> parts_;  // by label; some are empty
  std::vector<Link> links_;
  std::vector<int> labels_;
  std::vector<Bond> bonds_;
  std::vector<int> touched_;
  double residual_;
};

}  // namespace

double PairObjective::Score(std::span<const int> labels) const {
  double residual = total_effect;
  double score = 0;
  for (const auto& [a, b, effect, weight] : pairs) {
    if (labels[a] == labels[b]) {
      residual -= effect;
    } else {
      score += weight;
    }
  }
  std::vector<int> members(size);
  double inside = 0;
  for (const int label : labels) inside += members[label]++;
  if (members[labels[0]] == size) return whole_share * pair_cost * inside;
  return score + pair_cost * inside + residual * residual;
}

std::vector<int> PairObjective::SearchGreedy() const {
  const std::vector<int> labels = GreedySearch(*this).Run();
  const std::vector<int> whole(size);
  return size <= max_part_size && Score(whole) < Score(labels) * (1 - Tuning::kTie) ? whole
                                                                                    : labels;
}

ExactProblem PairObjective::ToExactProblem() const {
  ExactProblem::Component component(size);
  for (uint32_t set = 1; set < component.costs.size(); ++set) {
    const int members = std::popcount(set);
    if (members > max_part_size) continue;
    double& cost = component.costs[set] =
        pair_cost * members * (members - 1) / 2 * (members == size ? whole_share : 1);
    for (const auto& [a, b, effect, weight] : pairs) {
      if ((set >> a & set >> b & 1) == 0) continue;
      component.amounts[set] += effect;
      cost -= weight;
    }
  }
  component.amounts.back() = total_effect;
  return {{std::move(component)}, total_effect};
}

}  // namespace ishap::core
