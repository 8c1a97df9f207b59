#include "core/interactions/welch.h"

#include <cmath>
#include <numeric>

#include "core/base/random.h"
#include "core/base/status.h"
#include "core/numerics/distributions.h"

namespace ishap::core {
namespace {

// Limit: the test keeps sums for every pair.
constexpr int kMaxWelchFeatures = 1'500;
// Limit: samples that are held at a time.
constexpr size_t kSamplesPerRound = 50'000;

struct Moments {
  double count = 0;
  double sum = 0;
  double squares = 0;

  void Add(double value) {
    count += 1;
    sum += value;
    squares += value * value;
  }
  Moments operator-(const Moments& other) const {
    return {count - other.count, sum - other.sum, squares - other.squares};
  }
};

// Moments of the samples in which both of two features are on; the four groups follow from them.
class PairMoments {
 public:
  explicit PairMoments(size_t features) : both_(features * (features + 1) / 2) {}

  void Add(std::span<const int> features_on, double value) {
    all_.Add(value);
    for (size_t k = 0; k < features_on.size(); ++k) {
      Moments* line = &both_[Index(0, features_on[k])];
      for (const int a : features_on.first(k + 1)) line[a].Add(value);
    }
  }

  // Both, neither, a only, b only; a < b.
  std::array<Moments, 4> Groups(int a, int b) const {
    const Moments& both = both_[Index(a, b)];
    const Moments b_only = both_[Index(b, b)] - both;
    return {both, all_ - both_[Index(a, a)] - b_only, both_[Index(a, a)] - both, b_only};
  }

 private:
  static size_t Index(size_t a, size_t b) { return b * (b + 1) / 2 + a; }

  Moments all_;
  std::vector<Moments> both_;
};

std::optional<Edge> Test(int a, int b, const std::array<Moments, 4>& groups, double noise) {
  double contrast = 0;
  double variance = 0;
  double satterthwaite = 0;
  double count = 0;
  for (size_t k = 0; k < groups.size(); ++k) {
    const Moments& group = groups[k];
    if (group.count < 2) return std::nullopt;
    const double mean = group.sum / group.count;
    const double share =
        std::max(0.0, group.squares / group.count - mean * mean) / (group.count - 1);
    contrast += k < 2 ? mean : -mean;
    variance += share;
    satterthwaite += share * share / (group.count - 1);
    count += group.count;
  }
  if (std::abs(contrast) <= noise) return std::nullopt;
  double p_value = 0;  // groups without variance leave no doubt
  if (satterthwaite > 0) {
    p_value = TwoSidedTail(contrast / std::sqrt(variance), variance * variance / satterthwaite);
  }
  return Edge{a,      b, contrast, std::abs(contrast), std::sqrt(variance), static_cast<int>(count),
              p_value};
}

// A mask follows from one number, so that 50,000 of them need not be kept.
FeatureSet FeaturesOn(uint64_t draw, int features) {
  FeatureSet on;
  for (int feature = 0; feature < features; ++feature) {
    if ((Mix(draw + feature / 64) >> (feature % 64) & 1) != 0) on.push_back(feature);
  }
  return on;
}

}  // namespace

absl::StatusOr<std::vector<Edge>> FindEdgesByWelchTest(Evaluator& evaluator, int64_t most_rows) {
  const int features = evaluator.feature_count();
  if (features > kMaxWelchFeatures) {
    return Error(reason::kInvalidOption, "the paper's test handles up to ", kMaxWelchFeatures,
                 " features, not ", features, "; use the paired method");
  }
  std::vector<double> cumulative(evaluator.row_count());
  for (int row = 0; row < evaluator.row_count(); ++row)
    cumulative[row] = evaluator.baseline().background.weight(row);
  std::partial_sum(cumulative.begin(), cumulative.end(), cumulative.begin());

  Random random(evaluator.options().seed, Stream::kPaperTest);
  PairMoments moments(features);
  const int wanted = evaluator.options().test_sample_count;
  // Before a deadline, half of the time is left for the search and the values.
  int64_t left = std::min<int64_t>(wanted, most_rows);
  if (const int64_t in_time = evaluator.budget().Allot(2 * left, 6); evaluator.budget().hurried())
    left = std::min(left, in_time / 2);
  while (left > 0) {
    std::vector<std::pair<uint64_t, RowHandle>> samples;
    for (; left > 0 && samples.size() < kSamplesPerRound; --left) {
      const auto row = std::ranges::lower_bound(cumulative, random.Uniform() * cumulative.back());
      const uint64_t draw = random.Bits();
      MixedRow mixed(evaluator, static_cast<int>(row - cumulative.begin()));
      mixed.Flip(FeaturesOn(draw, features));
      samples.emplace_back(draw, mixed.Ask());
    }
    ISHAP_RETURN_IF_ERROR(evaluator.Settle());
    for (size_t k = 0; k < samples.size(); ++k) {
      if (k % 256 == 0) ISHAP_RETURN_IF_ERROR(evaluator.control().CheckAlive());
      moments.Add(FeaturesOn(samples[k].first, features),
                  evaluator[samples[k].second] - evaluator.base());
    }
  }

  std::vector<Edge> edges;
  const double rounding = 4 * Tuning::kDoublePrecision;
  for (int a = 0; a < features; ++a) {
    for (int b = a + 1; b < features; ++b) {
      const auto edge = Test(a, b, moments.Groups(a, b), rounding);
      if (edge && edge->p_value < evaluator.options().alpha) edges.push_back(*edge);
    }
  }
  return edges;
}

}  // namespace ishap::core
