#include "core/interactions/screening.h"

#include <cmath>

#include "core/base/status.h"
#include "core/evaluation/walk.h"

namespace ishap::core {

absl::StatusOr<std::vector<ScreenedRow>> Screen(Evaluator& evaluator, const Partition& players,
                                                std::span<const int> rows, Random& random) {
  struct Asked {
    WalkPair walks;
    std::vector<WalkPair::Step> first;
    std::vector<WalkPair::Step> last;
  };
  const int count = static_cast<int>(players.size());
  std::vector<Asked> asked;
  for (const int row : rows) {
    MixedRow mixed(evaluator, row);
    Asked& own =
        asked.emplace_back(Asked{WalkPair::Ask(mixed, players, random.Permutation(count)), {}, {}});
    const Ticket none = mixed.Ask();
    for (const FeatureSet& player : players) own.first.push_back({none, mixed.AskFlipped(player)});
    mixed.SetAll(true);
    const Ticket all = mixed.Ask();
    for (const FeatureSet& player : players) own.last.push_back({mixed.AskFlipped(player), all});
  }
  ISHAP_RETURN_IF_ERROR(evaluator.Settle());

  std::vector<ScreenedRow> screened;
  for (const Asked& own : asked) {
    const std::vector<double> zeros(count);
    ScreenedRow seen{rows[screened.size()], zeros, zeros, zeros};
    for (int place = 0; place < count; ++place) {
      const int player = own.walks.player(place);
      const std::array steps{own.first[player], own.walks.Forward(place), own.walks.Reverse(place),
                             own.last[player]};
      for (size_t k = 0; k < steps.size(); ++k) {
        seen.activity[player] +=
            std::abs(GainGap(evaluator, steps[k], steps[(k + 1) % steps.size()]));
      }
      seen.alone[player] = Gain(evaluator, steps[0]);
      seen.share[player] = (Gain(evaluator, steps[1]) + Gain(evaluator, steps[2])) / 2;
    }
    screened.push_back(std::move(seen));
  }
  return screened;
}

}  // namespace ishap::core
