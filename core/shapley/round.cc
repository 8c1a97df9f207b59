#include "core/shapley/round.h"

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"

namespace ishap::core {
namespace {

void ClearTables(int features, Round& round) {
  int lines = 0;
  for (DrawnRow& drawn : round.rows) {
    drawn.first_line = lines;
    lines += drawn.bundles;
  }
  round.gains.setZero(lines, features);
  round.contrasts.setZero(lines, features);
}

}  // namespace

Round OnFirstRows(const Evaluator& evaluator, int count) {
  const Sample sample = evaluator.baseline().background.Take(count);
  Round round;
  for (int row = 0; row < count; ++row)
    round.rows.push_back({row, sample.weights[row], sample.chances[row]});
  ClearTables(evaluator.feature_count(), round);
  return round;
}

absl::Status Play(Evaluator& evaluator, std::span<RowGame> games, Random& random, Round& round) {
  for (size_t k = 0; k < games.size(); ++k) {
    DrawnRow& drawn = round.rows[k];
    games[k].Ask(drawn.bundles, drawn.bundle_size, random);
    round.cost += games[k].Cost(drawn.walks());
    drawn.listed = games[k].ListedInsteadOf(drawn.walks());
    if (drawn.listed == RowGame::Listed::kAll) drawn.bundles = 1;
  }
  ISHAP_RETURN_IF_ERROR(evaluator.SettleAndVerify());
  ClearTables(evaluator.feature_count(), round);
  for (size_t k = 0; k < games.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    games[k].Read(round.gains.middleRows(drawn.first_line, drawn.bundles),
                  round.contrasts.middleRows(drawn.first_line, drawn.bundles));
  }
  return absl::OkStatus();
}

Round GainsAlone(Evaluator& evaluator, int count) {
  const auto alone = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), count);
  Round round = OnFirstRows(evaluator, count);
  round.gains = round.gains.NullaryExpr(
      count, evaluator.feature_count(), [&](Eigen::Index row, Eigen::Index feature) {
        return alone.At(static_cast<int>(row), static_cast<int>(feature));
      });
  return round;
}

Round ScreeningWalks(const Evaluator& evaluator, std::span<const ScreenedRow> screening) {
  Round round = OnFirstRows(evaluator, 1 + std::ranges::max(screening, {}, &ScreenedRow::row).row);
  round.SetBundleSize(2);
  for (DrawnRow& drawn : round.rows)
    drawn.bundles = static_cast<int>(std::ranges::count(screening, drawn.row, &ScreenedRow::row));
  ClearTables(evaluator.feature_count(), round);
  std::vector<int> filled(round.rows.size());
  for (const ScreenedRow& seen : screening) {
    const int line = round.rows[seen.row].first_line + filled[seen.row]++;
    round.cost += 2 * std::ranges::count_if(seen.steps, [](const auto& steps) {
                    return steps[0].with != steps[0].without;
                  });
    for (int feature = 0; feature < evaluator.feature_count(); ++feature) {
      const auto& [first, forward, reverse, last] = seen.steps[feature];
      const double mean = (Gain(evaluator, forward) + Gain(evaluator, reverse)) / 2;
      round.gains(line, feature) = mean;
      round.contrasts(line, feature) = mean - (Gain(evaluator, first) + Gain(evaluator, last)) / 2;
    }
  }
  return round;
}

}  // namespace ishap::core
