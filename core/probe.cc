#include "core/probe.h"

#include <cmath>

#include "core/status.h"
#include "core/walk.h"

namespace ishap::core {

absl::StatusOr<std::vector<RowProbe>> Probe(Game& game, const Partition& players,
                                            std::span<const int> rows, Random& random) {
  struct Asked {
    WalkPair walks;
    std::vector<WalkPair::Step> first;
    std::vector<WalkPair::Step> last;
  };
  const int count = static_cast<int>(players.size());
  std::vector<Asked> asked;
  for (const int row : rows) {
    Game::Cursor cursor(game, row);
    Asked& own = asked.emplace_back(Asked{{cursor, players, random.Permutation(count)}, {}, {}});
    const Ticket none = cursor.Ask();
    for (const FeatureSet& player : players) own.first.push_back({none, cursor.AskFlipped(player)});
    cursor.SetAll(true);
    const Ticket all = cursor.Ask();
    for (const FeatureSet& player : players) own.last.push_back({cursor.AskFlipped(player), all});
  }
  ISHAP_RETURN_IF_ERROR(game.Settle());

  std::vector<RowProbe> probes;
  for (const Asked& own : asked) {
    const std::vector<double> zeros(count);
    RowProbe probe{rows[probes.size()], zeros, zeros, zeros};
    for (int place = 0; place < count; ++place) {
      const int player = own.walks.player(place);
      const std::array steps{own.first[player], own.walks.Forward(place), own.walks.Reverse(place),
                             own.last[player]};
      for (size_t k = 0; k < steps.size(); ++k) {
        probe.activity[player] += std::abs(GainGap(game, steps[k], steps[(k + 1) % steps.size()]));
      }
      probe.alone[player] = Gain(game, steps[0]);
      probe.share[player] = (Gain(game, steps[1]) + Gain(game, steps[2])) / 2;
    }
    probes.push_back(std::move(probe));
  }
  return probes;
}

}  // namespace ishap::core
