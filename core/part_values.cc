#include "core/part_values.h"

#include <cmath>
#include <numeric>

#include "core/aggregate.h"
#include "core/components.h"
#include "core/random.h"
#include "core/row_shapley.h"
#include "core/status.h"

namespace ishap::core {
namespace {

// Without a budget or a precision in the request, values this precise are good enough.
constexpr double kDefaultPrecision = 0.002;
constexpr int kFirstRows = 128;
constexpr int kFirstRowsForPrecision = 32;
// An error is trusted to end the work once it rests on this many repeated walk pairs.
constexpr int kTrustedRepeats = 24;
// One walk pair can look smooth by chance, so every row counts as this rough at least.
constexpr double kRoughnessFloor = 0.2;
constexpr double kRowsToTrustARate = 5;
constexpr int kMaxRounds = 12;
// Rows times parts, of which each takes about 50 bytes.
constexpr int64_t kMaxRowValues = 1'000'000;

class ValueEstimator {
 public:
  ValueEstimator(Game& game, const Grouping& grouping, int solo_rows)
      : game_(game),
        parts_(grouping.parts),
        components_(grouping.components),
        members_(components_.size()),
        solo_rows_(solo_rows),
        inseparable_share_(grouping.inseparable_share),
        random_(game.options().seed, Stream::kWalks) {
    const std::vector<int> owners = Owners(components_, game.feature_count());
    for (int part = 0; part < std::ssize(parts_); ++part)
      members_[owners[parts_[part][0]]].push_back(part);
  }

  absl::StatusOr<PartValues> Run() {
    const Options& options = game_.options();
    const Plan& plan = game_.baseline().plan;
    const double goal = options.precision.value_or(options.max_rows ? 0 : kDefaultPrecision);
    // The paper's search has an open-ended budget, of which the values take the usual effort.
    const int64_t limit = options.precision || options.max_rows
                              ? plan.budget
                              : std::min(plan.budget, game_.spent() + plan.default_effort);
    PartValues best;
    int64_t wanted = 0;
    for (int round = 0; round < kMaxRounds; ++round) {
      const int64_t left = game_.Affordable(limit - game_.spent(), 2);
      const int64_t before = game_.spent();
      const absl::Status status = round == 0 ? FirstRound(left) : NextRound(std::min(left, wanted));
      if (round > 0 && HasReason(status, Reason::kDeadlineExceeded))
        return PartValues{best.parts, StopReason::kDeadline};
      ISHAP_RETURN_IF_ERROR(status);
      best.parts = Report();
      if (IsExact()) return PartValues{best.parts, StopReason::kExact};
      const double error = RelativeError(best.parts);
      if (error <= std::max(goal, 1e-12) && IsErrorTrusted())
        return PartValues{best.parts, StopReason::kPrecision};

      // Errors fall with the square root of the rows; aim a little beyond the goal.
      used_ += game_.spent() - before;
      const double growth = std::clamp(1.2 * std::pow(error / std::max(goal, 1e-12), 2) - 1, 0.5,
                                       options.precision ? 8.0 : 1e3);
      wanted = std::max<int64_t>(static_cast<int64_t>(growth * static_cast<double>(used_)),
                                 kTrustedRepeats * WalkPair::Cost(parts_.size()));
      // What repeated rows leave of a round's allowance is not worth more round trips.
      const int64_t rest = game_.Affordable(limit - game_.spent(), 2);
      if (round > 0 && rest < (options.precision ? used_ / 20 : used_ / 4) + 1) break;
      if (round >= 2 && !options.precision && !options.max_rows) break;
    }
    if (options.precision) best.stop_reason = StopReason::kRowBudget;
    return best;
  }

 private:
  int row_count() const { return static_cast<int>(rows_.size()); }

  // The rows that a background row's first walk pair is expected to take.
  int64_t ExpectedWalkCost() const {
    int64_t apart = 0;
    for (const auto& block : members_) apart += WalkPair::Cost(block.size());
    return apart +
           static_cast<int64_t>(std::ceil(
               inseparable_share_ * static_cast<double>(WalkPair::Cost(parts_.size()) - apart)));
  }

  absl::Status FirstRound(int64_t allowance) {
    const bool precision = game_.options().precision.has_value();
    const int wanted = std::min(
        game_.row_count(), precision ? std::max(kFirstRowsForPrecision, solo_rows_) : kFirstRows);
    const int64_t end = game_.spent() + allowance;
    ISHAP_RETURN_IF_ERROR(AddRows(wanted, allowance));
    // With few background rows, more walks each come in the same round trip.
    const int64_t first = std::min(end - game_.spent(), precision ? 0 : (end - game_.spent()) / 8);
    if (row_count() == game_.row_count())
      AddWalks(row_count() < kTrustedRepeats ? (end - game_.spent()) / 4 : first, 0);
    return Collect();
  }

  absl::Status NextRound(int64_t allowance) {
    const int64_t end = game_.spent() + allowance;
    const int known = row_count();
    // Once the sample holds much of the background, the walks' own error must be measured too.
    const bool nearly_all =
        3 * (known + allowance / (ExpectedWalkCost() + std::ssize(components_))) >
        game_.row_count();
    ISHAP_RETURN_IF_ERROR(
        AddRows(game_.row_count(), nearly_all && HasWalks() && Repeats() < kTrustedRepeats
                                       ? allowance * 85 / 100
                                       : allowance));
    AddWalks(end - game_.spent(), known);
    return Collect();
  }

  // Takes in more background rows, up to `wanted` in all, each with its first walk pair planned.
  absl::Status AddRows(int wanted, int64_t allowance) {
    const int64_t end = game_.spent() + allowance;
    const int first = row_count();
    const int64_t joint_parts =
        std::ranges::count_if(parts_, [](const auto& p) { return p.size() > 1; });
    // The rows that the test checked are mostly known, so their cost is counted as it arises.
    const int64_t worst = std::ssize(components_) + WalkPair::Cost(parts_.size()) + joint_parts;

    const int least = std::min(game_.row_count(), 2);
    wanted = static_cast<int>(
        std::min<int64_t>(wanted, std::max<int64_t>(kMaxRowValues / std::ssize(parts_), least)));
    std::vector<SoloValues> solos;
    int64_t promised = 0;
    for (int row = first; row < wanted; ++row) {
      if (row >= least && game_.spent() + promised + worst > end) break;
      solos.emplace_back(game_, components_, row, row + 1);
      if (row < solo_rows_) part_solos_.emplace_back(game_, parts_, row, row + 1);
      promised += row < least ? WalkPair::Cost(parts_.size()) : ExpectedWalkCost();
    }
    if (components_.size() > 1) ISHAP_RETURN_IF_ERROR(game_.Settle());

    // A row on which the components do not add up costs more than was promised.
    planned_walks_.assign(first, 0);
    promised = 0;
    for (const SoloValues& solo : solos) {
      RowShapley row(game_, row_count(), parts_, members_, solo);
      promised += row.WalkCost();
      if (row_count() >= least && game_.spent() + promised > end) {
        promised -= row.WalkCost();
        break;
      }

      rows_.push_back(std::move(row));
      planned_walks_.push_back(1);
    }
    while (std::ssize(part_solos_) > row_count()) part_solos_.pop_back();
    return absl::OkStatus();
  }

  // Plans further walk pairs where they cut the error most: on heavy, rough and cheap rows. The
  // rows from `known` on have not been walked yet and count as usual.
  void AddWalks(int64_t allowance, int known) {
    const Sample sample = game_.baseline().background.Take(row_count());
    std::vector<double> roughness(rows_.size());
    double usual = 0;
    for (int row = 0; row < known; ++row) {
      for (int part = 0; part < std::ssize(parts_); ++part)
        roughness[row] += rows_[row].Roughness(part);
      usual += roughness[row] / known;
    }
    std::vector<std::pair<float, int>> queue;
    const auto offer = [&](int row) {
      const double variance =
          row < known && usual > 0 ? roughness[row] / usual + kRoughnessFloor : 1;
      const double walks = rows_[row].walks() + planned_walks_[row];
      const double gain =
          std::pow(sample.weights[row] * row_count(), 2) * variance / (walks * (walks + 1));
      queue.emplace_back(gain / static_cast<double>(rows_[row].WalkCost()), -row);
      std::ranges::push_heap(queue);
    };
    for (int row = 0; row < row_count(); ++row) {
      allowance -= planned_walks_[row] * rows_[row].WalkCost();
      if (!rows_[row].exact()) offer(row);
    }
    for (int64_t planned = 0; !queue.empty() && planned < kMaxRowValues / std::ssize(parts_);
         ++planned) {
      std::ranges::pop_heap(queue);
      const int row = -queue.back().second;
      queue.pop_back();
      if (rows_[row].WalkCost() > allowance) continue;
      allowance -= rows_[row].WalkCost();
      // Beyond this many, every block is enumerated.
      if (++planned_walks_[row] < int64_t{1} << std::min<size_t>(parts_.size(), 30)) offer(row);
    }
  }

  // Asks for the planned walks and takes in the answers. Over the walks of a round, each part
  // takes early, middle and late places equally often (a Latin hypercube).
  absl::Status Collect() {
    const size_t parts = parts_.size();
    std::vector<Game::Cursor> cursors;
    int total = 0;
    for (int row = 0; row < row_count(); ++row) {
      if (planned_walks_[row] == 0) continue;
      Game::Cursor cursor(game_, row);
      rows_[row].Enumerate(cursor, planned_walks_[row]);
      if (rows_[row].exact()) planned_walks_[row] = 0;
      total += planned_walks_[row];
    }
    std::vector<float> keys(total * parts);
    for (size_t part = 0; part < parts; ++part) {
      const std::vector<int> strata = random_.Permutation(total);
      for (int walk = 0; walk < total; ++walk)
        keys[walk * parts + part] = static_cast<float>(strata[walk] + random_.Uniform());
    }
    size_t next = 0;
    for (int row = 0; row < row_count(); ++row) {
      if (planned_walks_[row] == 0) continue;
      Game::Cursor cursor(game_, row);
      for (int k = 0; k < planned_walks_[row]; ++k)
        rows_[row].Walk(cursor, std::span(keys).subspan(parts * next++, parts));
    }
    ISHAP_RETURN_IF_ERROR(game_.SettleAndVerify());
    for (RowShapley& row : rows_) row.Collect();
    return absl::OkStatus();
  }

  bool HasWalks() const { return !std::ranges::all_of(rows_, &RowShapley::exact); }
  int Repeats() const {
    int repeats = 0;
    for (const RowShapley& row : rows_) repeats += row.exact() ? 0 : row.walks() - 1;
    return repeats;
  }
  bool IsExact() const {
    return row_count() == game_.row_count() && !HasWalks() &&
           !game_.baseline().background.is_drawn();
  }
  bool IsErrorTrusted() const {
    if (row_count() < std::min(game_.row_count(), kFirstRowsForPrecision)) return false;
    return !HasWalks() || 3 * row_count() <= game_.row_count() || Repeats() >= kTrustedRepeats;
  }

  static double RelativeError(const std::vector<Part>& parts) {
    double value = 0;
    double error = 0;
    for (const Part& part : parts) {
      value = std::max(value, std::abs(part.value));
      error = std::max(error, part.std_error);
    }
    return error == 0 ? 0 : error / std::max(value, error / 1e3);
  }

  // Each part's value on each row, with its variance. Rows with few walk pairs borrow from their
  // roughness, at the rate that the repeated ones show, for this part and for all.
  std::vector<std::vector<RowValue>> RowValues() const {
    const int parts = static_cast<int>(parts_.size());
    std::vector<double> scatter(parts);
    std::vector<double> roughness(parts);
    std::vector<double> scatter_squares(parts);
    for (const RowShapley& row : rows_) {
      for (int part = 0; part < parts && !row.exact(); ++part) {
        scatter[part] += row.Scatter(part);
        scatter_squares[part] += std::pow(row.Scatter(part), 2);
        roughness[part] += (row.walks() - 1) * row.Roughness(part);
      }
    }
    const double all_roughness = std::accumulate(roughness.begin(), roughness.end(), 0.0);
    // With no repeat to learn from, a pair is taken to be as rough as a single walk.
    const double usual_rate =
        all_roughness > 0 ? std::accumulate(scatter.begin(), scatter.end(), 0.0) / all_roughness
                          : 0.25;

    std::vector values(parts, std::vector<RowValue>(rows_.size()));
    for (int part = 0; part < parts; ++part) {
      // In trees a part's scatter comes from rare steps, and few rows may have met one.
      const double telling_rows =
          scatter_squares[part] > 0 ? std::pow(scatter[part], 2) / scatter_squares[part] : 0;
      const double trust = telling_rows / (telling_rows + kRowsToTrustARate);
      const double rate = roughness[part] > 0
                              ? trust * scatter[part] / roughness[part] + (1 - trust) * usual_rate
                              : usual_rate;
      for (int index = 0; index < row_count(); ++index) {
        const RowShapley& row = rows_[index];
        const int walks = std::max(row.walks(), 1);
        values[part][index] = {
            row.Value(part), (row.Scatter(part) + rate * row.Roughness(part)) / std::pow(walks, 2),
            walks};
      }
    }
    return values;
  }

  std::vector<Part> Report() {
    const auto by_row = RowValues();
    const std::vector<Measurement> values = AggregateRows(game_, parts_, by_row);

    const int rows = static_cast<int>(part_solos_.size());
    const Sample sample = game_.baseline().background.Take(rows);
    const SoloValues singles(game_, Singletons(game_.feature_count()), 0, rows);
    std::vector<Part> parts;
    for (int part = 0; part < std::ssize(parts_); ++part) {
      // Both effects are measured against something that moves with them from row to row.
      std::vector<double> inside(rows);
      std::vector<double> shared(rows);
      for (int row = 0; row < rows; ++row) {
        inside[row] = part_solos_[row].At(row, part);
        shared[row] = by_row[part][row].value - inside[row];
        for (const int feature : parts_[part]) inside[row] -= singles.At(row, feature);
      }
      const Measurement interaction = MeanOverRows(sample, inside);
      const Measurement rest = MeanOverRows(sample, shared);
      parts.push_back({parts_[part], values[part].value, std::sqrt(values[part].variance),
                       values[part].value - interaction.value - rest.value, interaction.value,
                       rest.value, std::sqrt(interaction.variance + rest.variance), std::nullopt});
    }
    return parts;
  }

  Game& game_;
  const Partition& parts_;
  const Partition& components_;
  Partition members_;  // the parts of each component
  int solo_rows_;
  double inseparable_share_;
  Random random_;
  std::vector<RowShapley> rows_;
  std::vector<SoloValues> part_solos_;  // one per row
  std::vector<int> planned_walks_;

  int64_t used_ = 0;
};

}  // namespace

absl::StatusOr<PartValues> EstimateValues(Game& game, const Grouping& grouping, int solo_rows) {
  return ValueEstimator(game, grouping, solo_rows).Run();
}

}  // namespace ishap::core
