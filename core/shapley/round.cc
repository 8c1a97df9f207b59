#include "core/shapley/round.h"

#include "core/base/status.h"
#include "core/evaluation/set_effects.h"

namespace ishap::core {
namespace {

void ClearTables(int features, Round& round) {
  int lines = 0;
  for (DrawnRow& drawn : round.rows) {
    drawn.first_line = lines;
    lines += drawn.antithetic_sets;
  }
  round.contributions.setZero(lines, features);
  round.half_differences.setZero(lines, features);
}

}  // namespace

Round OnFirstRows(const Evaluator& evaluator, int count) {
  const Sample sample = evaluator.baseline().background.Take(count);
  Round round;
  for (int row = 0; row < count; ++row)
    round.rows.push_back({row, sample.weights[row], sample.inclusion_probabilities[row]});
  ClearTables(evaluator.feature_count(), round);
  return round;
}

absl::Status Play(Evaluator& evaluator, std::span<RowGame> games, Random& random, Round& round) {
  for (size_t k = 0; k < games.size(); ++k) {
    DrawnRow& drawn = round.rows[k];
    games[k].Ask(drawn.antithetic_sets, drawn.antithetic_size, random);
    round.cost += games[k].Cost(drawn.permutations());
    drawn.enumerated = games[k].EnumeratedInsteadOf(drawn.permutations());
    if (drawn.enumerated == RowGame::Enumerated::kAll) drawn.antithetic_sets = 1;
  }
  ISHAP_RETURN_IF_ERROR(evaluator.SettleAndVerify());
  ClearTables(evaluator.feature_count(), round);
  for (size_t k = 0; k < games.size(); ++k) {
    const DrawnRow& drawn = round.rows[k];
    games[k].Read(round.contributions.middleRows(drawn.first_line, drawn.antithetic_sets),
                  round.half_differences.middleRows(drawn.first_line, drawn.antithetic_sets));
  }
  return absl::OkStatus();
}

Round EffectsAlone(Evaluator& evaluator, int count) {
  const auto alone = SetEffects::Ask(evaluator, Singletons(evaluator.feature_count()), count);
  Round round = OnFirstRows(evaluator, count);
  round.contributions = round.contributions.NullaryExpr(
      count, evaluator.feature_count(), [&](Eigen::Index row, Eigen::Index feature) {
        return alone.At(static_cast<int>(row), static_cast<int>(feature));
      });
  return round;
}

Round ScreeningPermutations(const Evaluator& evaluator, std::span<const ScreenedRow> screening) {
  Round round = OnFirstRows(evaluator, 1 + std::ranges::max(screening, {}, &ScreenedRow::row).row);
  round.SetAntitheticSize(2);
  for (DrawnRow& drawn : round.rows)
    drawn.antithetic_sets =
        static_cast<int>(std::ranges::count(screening, drawn.row, &ScreenedRow::row));
  ClearTables(evaluator.feature_count(), round);
  std::vector<int> filled(round.rows.size());
  for (const ScreenedRow& seen : screening) {
    const int line = round.rows[seen.row].first_line + filled[seen.row]++;
    round.cost += 2 * std::ranges::count_if(seen.steps, [](const auto& steps) {
                    return steps[0].with != steps[0].without;
                  });
    for (int feature = 0; feature < evaluator.feature_count(); ++feature) {
      const auto& [first, forward, reverse, last] = seen.steps[feature];
      const double mean =
          (MarginalContribution(evaluator, forward) + MarginalContribution(evaluator, reverse)) / 2;
      round.contributions(line, feature) = mean;
      round.half_differences(line, feature) =
          mean -
          (MarginalContribution(evaluator, first) + MarginalContribution(evaluator, last)) / 2;
    }
  }
  return round;
}

}  // namespace ishap::core
