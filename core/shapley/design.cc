#include "core/shapley/design.h"

#include <cmath>
#include <queue>

namespace ishap::core {
namespace {

// Limit: the cells of a round's tables, which have a line for each antithetic set.
constexpr int64_t kMaxTableCells = 1 << 20;

int64_t CostOf(std::span<const RowGame> games, int64_t permutations) {
  int64_t cost = 0;
  for (const RowGame& game : games) cost += game.Cost(permutations);
  return cost;
}

}  // namespace

int64_t Designer::MostAntitheticSets() const {
  return std::max<int64_t>(2, kMaxTableCells / evaluator_.feature_count());
}

// Second antithetic sets never displace more than a third of the background rows that could have
// been visited.
int64_t Designer::WithRepeats(int64_t cost) const {
  return cost + std::min(cost / 2, cost * evaluator_.tuning().repeats / evaluator_.row_count());
}

std::optional<int64_t> Designer::CostOnAllRows(int64_t permutations, int64_t limit) const {
  if (evaluator_.row_count() > MostAntitheticSets()) return std::nullopt;
  int64_t cost = 0;
  for (int row = 0; row < evaluator_.row_count() && cost <= limit; ++row)
    cost += RowGame(evaluator_, row, parts_).Cost(permutations);
  return cost <= limit ? std::optional(cost) : std::nullopt;
}

std::optional<int64_t> Designer::CostToCover(int64_t limit) const {
  const std::optional<int64_t> once = CostOnAllRows(least_antithetic_size_, limit);
  return once && WithRepeats(*once) <= limit ? std::optional(WithRepeats(*once)) : std::nullopt;
}

std::optional<int64_t> Designer::CostToEnumerate(int64_t limit) const {
  return CostOnAllRows(RowGame::kEndless, limit);
}

Design Designer::OneAntitheticSetEach(int count) const {
  Design design{OnFirstRows(evaluator_, count)};
  design.round.SetAntitheticSize(least_antithetic_size_);
  for (int row = 0; row < count; ++row) design.games.emplace_back(evaluator_, row, parts_);
  return design;
}

Design Designer::DrawRows(int64_t allowance, Random& random) const {
  const Background& background = evaluator_.baseline().background;
  std::vector<std::pair<double, int>> queue;
  queue.reserve(background.size());
  for (int row = 0; row < background.size(); ++row)
    queue.emplace_back(background.sampling_weight(row) / random.Uniform(), row);
  std::ranges::make_heap(queue);

  Design design;
  std::vector<double> priorities;
  int64_t cost = 0;
  for (; !queue.empty() && cost <= allowance && std::ssize(priorities) <= MostAntitheticSets();
       queue.pop_back()) {
    const auto [priority, row] = queue.front();
    std::ranges::pop_heap(queue);
    priorities.push_back(priority);
    design.round.rows.push_back({row});
    cost += design.games.emplace_back(evaluator_, row, parts_).Cost(least_antithetic_size_);
    if (priorities.size() < 3) allowance = std::max(allowance, cost);
  }
  double threshold = 0;
  while (design.games.size() > 2 &&
         (WithRepeats(cost) > allowance || std::ssize(design.games) > MostAntitheticSets())) {
    cost -= design.games.back().Cost(least_antithetic_size_);
    design.games.pop_back();
    design.round.rows.pop_back();
    threshold = priorities[design.games.size()];
  }
  for (DrawnRow& drawn : design.round.rows) {
    if (threshold > 0)
      drawn.inclusion_probability =
          std::min(1.0, background.sampling_weight(drawn.row) / threshold);
    drawn.weight = background.weight(drawn.row) / drawn.inclusion_probability;
  }
  design.round.SetAntitheticSize(least_antithetic_size_);
  return design;
}

// This is Neyman's allocation, one antithetic set at a time. Take a row of weight w whose n
// permutations have the standard deviation s. One more lowers the variance by (w s)^2 / (n (n +
// 1)). Permutations vary more where the marginal contributions are large, even if those cancel in
// the prediction. So s is taken to follow the size of the control variate.
void Designer::AddAntitheticSets(int64_t allowance, const ControlVariate& control,
                                 Design& design) const {
  std::vector<double> sizes;
  double usual = Tuning::kDoublePrecision;
  for (const DrawnRow& drawn : design.round.rows) {
    sizes.push_back(
        control.Completed(control.LinearTermsAt(drawn.row), evaluator_.background_value(drawn.row))
            .lpNorm<1>());
    usual += drawn.weight * sizes.back();
  }

  std::priority_queue<std::pair<float, int>> queue;
  const auto offer = [&](int k) {
    const DrawnRow& drawn = design.round.rows[k];
    if (design.games[k].EnumeratedInsteadOf(drawn.permutations()) == RowGame::Enumerated::kAll)
      return;
    const auto permutations = static_cast<double>(drawn.permutations());
    const double scatter = std::hypot(evaluator_.tuning().least_scatter, sizes[k] / usual);
    const double reduction = std::pow(drawn.weight * scatter, 2) /
                             (permutations * (permutations + drawn.antithetic_size));
    queue.emplace(reduction / design.games[k].steps(), -k);
  };
  for (int k = 0; k < std::ssize(design.games); ++k) offer(k);
  allowance -= CostOf(design.games, design.round.antithetic_size);
  for (int64_t total = std::ssize(design.games); !queue.empty() && total < MostAntitheticSets();
       ++total) {
    const int k = -queue.top().second;
    queue.pop();
    DrawnRow& drawn = design.round.rows[k];
    const int64_t cost = design.games[k].Cost(drawn.permutations() + drawn.antithetic_size) -
                         design.games[k].Cost(drawn.permutations());
    if (cost > allowance) continue;
    allowance -= cost;
    // Two larger sets are more precise than four small ones, and two are enough to estimate the
    // error.
    if (++drawn.antithetic_sets == 4 && drawn.antithetic_size < 4) {
      drawn.antithetic_sets = 2;
      drawn.antithetic_size *= 2;
    }
    offer(k);
  }
}

Design Designer::Spend(int64_t allowance, const ControlVariate& control, Random& random) const {
  if (CostToEnumerate(allowance)) {
    Design design = OneAntitheticSetEach(evaluator_.row_count());
    for (DrawnRow& drawn : design.round.rows) drawn.antithetic_sets = RowGame::kEndless;
    return design;
  }
  const bool covers = CostToCover(allowance).has_value();
  Design design =
      covers ? OneAntitheticSetEach(evaluator_.row_count()) : DrawRows(allowance, random);
  if (covers && WithRepeats(CostOf(design.games, 2)) <= allowance)
    design.round.SetAntitheticSize(2);
  AddAntitheticSets(allowance, control, design);
  return design;
}

}  // namespace ishap::core
