#include "core/shapley/walk_table.h"

#include <cmath>

#include "core/base/invariant.h"

namespace ishap::core {
namespace {

struct RowSummary {
  double mean = 0;
  double scatter = 0;  // the sum of squared deviations from it
  double gap = 0;      // the mean squared antithetic gap
};

std::vector<RowSummary> Summarise(const WalkSeries& series, std::span<const int> walks,
                                  std::span<const double> weights, double pull) {
  std::vector<RowSummary> rows(walks.size());
  const WalkSample* sample = series.samples.data();
  for (size_t row = 0; row < walks.size(); ++row) {
    RowSummary& summary = rows[row];
    for (int count = 1; count <= walks[row]; ++count, ++sample) {
      const double deviation = sample->mean - summary.mean;
      summary.mean += deviation / count;
      summary.scatter += deviation * deviation * (count - 1) / count;
      summary.gap += (sample->gap * sample->gap - summary.gap) / count;
    }
  }
  // Weighted gaps are comparable, since rows with large values were drawn more often.
  const auto is_walked = [](const RowSummary& row) { return row.mean != 0 || row.gap != 0; };
  const auto walked = static_cast<double>(std::ranges::count_if(rows, is_walked));
  double usual = 0;
  for (size_t row = 0; row < rows.size(); ++row)
    usual += rows[row].gap * weights[row] * weights[row];
  for (size_t row = 0; row < rows.size(); ++row) {
    if (is_walked(rows[row]))
      rows[row].gap = std::lerp(rows[row].gap, usual / walked / (weights[row] * weights[row]),
                                pull / (pull + walks[row]));
  }
  return rows;
}

struct RateEvidence {
  double scatter = 0;
  double scatter_squares = 0;
  double gaps = 0;

  void Add(std::span<const RowSummary> rows, std::span<const int> walks) {
    for (size_t row = 0; row < rows.size(); ++row) {
      scatter += rows[row].scatter;
      scatter_squares += rows[row].scatter * rows[row].scatter;
      gaps += std::max(0, walks[row] - 1) * rows[row].gap;
    }
  }
};

}  // namespace

WalkSeries& WalkSeries::operator+=(const WalkSeries& other) {
  ISHAP_INVARIANT(exact.size() == other.exact.size() && samples.size() == other.samples.size());
  for (size_t row = 0; row < exact.size(); ++row) exact[row] += other.exact[row];
  for (size_t k = 0; k < samples.size(); ++k) {
    samples[k].mean += other.samples[k].mean;
    samples[k].gap += other.samples[k].gap;
  }
  return *this;
}

WalkVariance::WalkVariance(const WalkTable& table, std::span<const double> weights,
                           const ShapleyTuning& tuning)
    : table_(table), weights_(weights), tuning_(tuning) {
  RateEvidence all;
  for (const WalkSeries& series : table.players)
    all.Add(Summarise(series, table.walks, weights, tuning.gap_prior), table.walks);
  // With no repeat to learn from, a pair is taken to scatter as much as a single walk.
  usual_rate_ = all.gaps > 0 ? all.scatter / all.gaps : 0.25;
}

std::vector<RowValue> WalkVariance::ByRow(const WalkSeries& series) const {
  const std::vector<RowSummary> rows = Summarise(series, table_.walks, weights_, tuning_.gap_prior);
  RateEvidence own;
  own.Add(rows, table_.walks);
  // In trees a player's scatter comes from rare steps, and few rows may have met one.
  const double telling_rows =
      own.scatter_squares > 0 ? own.scatter * own.scatter / own.scatter_squares : 0;
  const double trust = telling_rows / (telling_rows + tuning_.rows_to_trust_a_rate);
  const double rate =
      own.gaps > 0 ? std::lerp(usual_rate_, own.scatter / own.gaps, trust) : usual_rate_;
  std::vector<RowValue> values(rows.size());
  for (size_t row = 0; row < rows.size(); ++row) {
    const int walks = std::max(table_.walks[row], 1);
    values[row] = {series.exact[row] + rows[row].mean,
                   (rows[row].scatter + rate * rows[row].gap) / std::pow(walks, 2), walks};
  }
  return values;
}

}  // namespace ishap::core
