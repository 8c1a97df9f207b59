#pragma once

#include <span>
#include <vector>

#include "core/evaluation/set_effects.h"
#include "core/shapley/block.h"
#include "core/shapley/walk_table.h"

namespace ishap::core {

// The Shapley values of the parts and the Owen values of the features on one background row. The
// explanation's values are their weighted mean over rows, so each row can take its own way: exact
// where that is cheap, else walks.
//
// Where the components' effects add up on this row, each is a block of its own, and a part that is
// a whole component needs no further rows. Where they do not, all parts play together, so a missed
// interaction never biases a value.
class RowShapley {
 public:
  // `members` lists the parts of each component, and `alone` has the components' values. Without
  // `with_features`, only the parts are valued.
  RowShapley(Evaluator& evaluator, int row, const Partition& parts, const Partition& members,
             const SetEffects& alone, bool with_features);

  // New rows at most for so many more walk pairs.
  int64_t Cost(int walks) const;
  // New rows at most to make all exact.
  int64_t EnumerationCost() const;
  // Asks for one walk pair per `keys`, which order the parts, or for all coalitions of a block
  // where that takes no more rows.
  void Ask(int walks, std::span<const float> keys, Random& random);
  // Takes in the answers once the evaluator has settled.
  void Collect();

  bool with_features() const { return with_features_; }
  bool parts_exact() const { return std::ranges::all_of(blocks_, &Block::parts_exact); }
  bool exact() const {
    return parts_exact() &&
           (!with_features_ || std::ranges::all_of(blocks_, &Block::features_exact));
  }
  int walks() const { return parts_.walks; }
  // The mean squared antithetic gaps, summed over the players. Where they are large, walk pairs
  // scatter too, and they are known after one pair.
  double AntitheticGap() const;
  void AppendParts(WalkTable& table) const { parts_.AppendTo(table); }
  void AppendFeatures(WalkTable& table) const { features_.AppendTo(table); }

 private:
  // The parts, or the features.
  struct Players {
    std::vector<double> exact;
    std::vector<WalkSample> samples;  // walk after walk
    int walks = 0;

    void SetExact(int player, double value);
    std::span<WalkSample> AddWalk();
    double MeanSquaredGap(int player) const;
    void AppendTo(WalkTable& table) const;
  };
  struct BlockWalk {
    int block;
    std::vector<int> order;  // of places in the block
    bool by_features;        // the players of `pair` are features and not places
    WalkPair pair;
  };
  struct PendingWalk {
    bool with_features;
    std::vector<BlockWalk> blocks;
  };

  // Of so many more walk pairs, those that go through the features too.
  int FeatureWalks(int walks) const;

  BlockWalk AskWalk(MixedRow& mixed, int index, std::span<const float> keys, bool features,
                    Random& random) const;
  void Record(const BlockWalk& walk, std::span<WalkSample> parts,
              std::span<WalkSample> features) const;

  Evaluator& evaluator_;
  int row_;
  bool with_features_;
  std::vector<Block> blocks_;
  Players parts_;
  Players features_;
  std::vector<std::pair<int, Enumeration>> pending_enumerations_;  // with their blocks
  std::vector<PendingWalk> pending_walks_;
};

}  // namespace ishap::core
