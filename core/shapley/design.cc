#include "core/shapley/design.h"

#include <cmath>
#include <queue>

namespace ishap::core {
namespace {

// Limit: bundles times features in a round's tables.
constexpr int64_t kMaxTableCells = 1 << 20;

int64_t CostOf(std::span<const RowGame> games, int64_t walks) {
  int64_t cost = 0;
  for (const RowGame& game : games) cost += game.Cost(walks);
  return cost;
}

}  // namespace

int64_t Designer::MostBundles() const {
  return std::max<int64_t>(2, kMaxTableCells / evaluator_.feature_count());
}

// Second bundles never crowd out more than a third of the rows that could have been visited.
int64_t Designer::WithRepeats(int64_t cost) const {
  return cost + std::min(cost / 2, cost * evaluator_.tuning().repeats / evaluator_.row_count());
}

std::optional<int64_t> Designer::CostOnAllRows(int64_t walks, int64_t limit) const {
  if (evaluator_.row_count() > MostBundles()) return std::nullopt;
  int64_t cost = 0;
  for (int row = 0; row < evaluator_.row_count() && cost <= limit; ++row)
    cost += RowGame(evaluator_, row, parts_).Cost(walks);
  return cost <= limit ? std::optional(cost) : std::nullopt;
}

std::optional<int64_t> Designer::CostToCover(int64_t limit) const {
  const std::optional<int64_t> once = CostOnAllRows(least_bundle_size_, limit);
  return once && WithRepeats(*once) <= limit ? std::optional(WithRepeats(*once)) : std::nullopt;
}

std::optional<int64_t> Designer::CostToList(int64_t limit) const {
  return CostOnAllRows(RowGame::kEndless, limit);
}

Design Designer::OneBundleEach(int count) const {
  Design design{OnFirstRows(evaluator_, count)};
  design.round.SetBundleSize(least_bundle_size_);
  for (int row = 0; row < count; ++row) design.games.emplace_back(evaluator_, row, parts_);
  return design;
}

Design Designer::DrawRows(int64_t allowance, Random& random) const {
  const Background& background = evaluator_.baseline().background;
  std::vector<std::pair<double, int>> queue;
  queue.reserve(background.size());
  for (int row = 0; row < background.size(); ++row)
    queue.emplace_back(background.appeal(row) / random.Uniform(), row);
  std::ranges::make_heap(queue);

  Design design;
  std::vector<double> priorities;
  int64_t cost = 0;
  for (; !queue.empty() && cost <= allowance && std::ssize(priorities) <= MostBundles();
       queue.pop_back()) {
    const auto [priority, row] = queue.front();
    std::ranges::pop_heap(queue);
    priorities.push_back(priority);
    design.round.rows.push_back({row});
    cost += design.games.emplace_back(evaluator_, row, parts_).Cost(least_bundle_size_);
    if (priorities.size() < 3) allowance = std::max(allowance, cost);
  }
  double threshold = 0;
  while (design.games.size() > 2 &&
         (WithRepeats(cost) > allowance || std::ssize(design.games) > MostBundles())) {
    cost -= design.games.back().Cost(least_bundle_size_);
    design.games.pop_back();
    design.round.rows.pop_back();
    threshold = priorities[design.games.size()];
  }
  for (DrawnRow& drawn : design.round.rows) {
    if (threshold > 0) drawn.chance = std::min(1.0, background.appeal(drawn.row) / threshold);
    drawn.weight = background.weight(drawn.row) / drawn.chance;
  }
  design.round.SetBundleSize(least_bundle_size_);
  return design;
}

// Neyman's allocation, a bundle at a time: where walks scatter by s, a row of weight w with n of
// them gains (w s)^2 / (n (n + 1)) from the next. They scatter more where the features' gains are
// large, also if those cancel in the prediction, so s follows the size of the guessed gains.
void Designer::AddBundles(int64_t allowance, const ControlVariate& control, Design& design) const {
  std::vector<double> sizes;
  double usual = Tuning::kDoublePrecision;
  for (const DrawnRow& drawn : design.round.rows) {
    sizes.push_back(
        control.Completed(control.LinesAt(drawn.row), evaluator_.background_value(drawn.row))
            .lpNorm<1>());
    usual += drawn.weight * sizes.back();
  }

  std::priority_queue<std::pair<float, int>> queue;
  const auto offer = [&](int k) {
    const DrawnRow& drawn = design.round.rows[k];
    if (design.games[k].ListedInsteadOf(drawn.walks()) == RowGame::Listed::kAll) return;
    const auto walks = static_cast<double>(drawn.walks());
    const double scatter = std::hypot(evaluator_.tuning().least_scatter, sizes[k] / usual);
    const double gain = std::pow(drawn.weight * scatter, 2) / (walks * (walks + drawn.bundle_size));
    queue.emplace(gain / design.games[k].steps(), -k);
  };
  for (int k = 0; k < std::ssize(design.games); ++k) offer(k);
  allowance -= CostOf(design.games, design.round.bundle_size);
  for (int64_t total = std::ssize(design.games); !queue.empty() && total < MostBundles(); ++total) {
    const int k = -queue.top().second;
    queue.pop();
    DrawnRow& drawn = design.round.rows[k];
    const int64_t cost = design.games[k].Cost(drawn.walks() + drawn.bundle_size) -
                         design.games[k].Cost(drawn.walks());
    if (cost > allowance) continue;
    allowance -= cost;
    // Two larger bundles are better than four small ones, and still show their own error.
    if (++drawn.bundles == 4 && drawn.bundle_size < 4) {
      drawn.bundles = 2;
      drawn.bundle_size *= 2;
    }
    offer(k);
  }
}

Design Designer::Spend(int64_t allowance, const ControlVariate& control, Random& random) const {
  if (CostToList(allowance)) {
    Design design = OneBundleEach(evaluator_.row_count());
    for (DrawnRow& drawn : design.round.rows) drawn.bundles = RowGame::kEndless;
    return design;
  }
  const bool covers = CostToCover(allowance).has_value();
  Design design = covers ? OneBundleEach(evaluator_.row_count()) : DrawRows(allowance, random);
  if (covers && WithRepeats(CostOf(design.games, 2)) <= allowance) design.round.SetBundleSize(2);
  AddBundles(allowance, control, design);
  return design;
}

}  // namespace ishap::core
