#include "core/surrogate/fitted_pairs.h"

#include <numeric>

#include "core/base/random.h"

namespace ishap::core {
namespace {

using Eigen::ArrayXd;
using Eigen::ArrayXXd;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Limit: the smooth term is read only for the pairs of so many of the most relevant features.
constexpr int kMostPairedFeatures = 200;

// A background row on which each feature shows the instance's value with its own probability.
struct Blend {
  int row;
  ArrayXd probabilities;
  double weight;
};

// One product term between the fit's rows and a blend. The product is a row's covariance with the
// blend's mean answer. Multiplied by a feature's ratio, it is the covariance with that feature's
// marginal contribution.
struct BlendFactors {
  ArrayXd product;
  ArrayXXd ratios;  // (present - absent) / blended, for each of the term's features
};

// The features whose pairs a product term is read for.
struct TermFeatures {
  FeatureSet features;
  std::vector<int> places;  // by feature: its place among those, or -1
};

class PairReader {
 public:
  PairReader(const Evaluator& evaluator, const Fit& fit)
      : fit_(fit),
        kernel_(fit.kernel()),
        features_(fit.space().feature_count()),
        to_instance_(kernel_.LikenessTo(fit.space().instance())) {
    DrawContexts(evaluator);
    FeatureSet relevant(features_);
    std::iota(relevant.begin(), relevant.end(), 0);
    AddTerm(relevant);
    for (const FeatureSet& group : kernel_.groups()) AddTerm(group);
  }

  FittedPairs Read() const {
    FittedPairs result;
    const std::vector<int> peaks = FindStrongest(result);
    std::vector<FittedPair>& pairs = result.pairs;
    const Index count = std::ssize(pairs);
    MatrixXd of_means = MatrixXd::Zero(fit_.rows().rows(), count);
    MatrixXd of_peaks = of_means;
    ArrayXd prior_of_means = ArrayXd::Zero(count);
    ArrayXd prior_of_peaks(count);
    for (const Blend& blend : blends_) {
      AddCovariances(blend, pairs, [&](Index /*k*/) { return blend.weight; }, of_means);
      for (const Blend& other : blends_)
        prior_of_means += blend.weight * other.weight * PriorBetween(blend, other, pairs);
    }
    for (int context = 0; context < std::ssize(contexts_); ++context) {
      const Blend& blend = contexts_[context];
      AddCovariances(blend, pairs, [&](Index k) { return peaks[k] == context ? 1 : 0; }, of_peaks);
      const ArrayXd prior = PriorBetween(blend, blend, pairs);
      for (Index k = 0; k < count; ++k) {
        if (peaks[k] == context) prior_of_peaks[k] = prior[k];
      }
    }

    const ArrayXd means = of_means.transpose() * fit_.weights();
    const ArrayXd at_peaks = of_peaks.transpose() * fit_.weights();
    const ArrayXd mean_errors = ErrorsOf(std::move(of_means), prior_of_means);
    const ArrayXd peak_errors = ErrorsOf(std::move(of_peaks), prior_of_peaks);
    const ArrayXd evidence = (means.abs() / mean_errors).max(at_peaks.abs() / peak_errors);
    const ArrayXd known_shares =
        (1 - mean_errors.square() / (fit_.scale() * prior_of_means)).max(0);
    for (Index k = 0; k < count; ++k) {
      PairTerm& term = pairs[k].term;
      term.effect = means[k];
      term.effect_error = term.strength_error = mean_errors[k];
      term.strength = std::max(term.strength, std::abs(means[k]));
      pairs[k].evidence = evidence[k];
      pairs[k].known_share = known_shares[k];
    }
    return result;
  }

 private:
  void DrawContexts(const Evaluator& evaluator) {
    const Tuning& tuning = evaluator.tuning();
    // The background's first rows are a random sample of it.
    const Sample sample = evaluator.baseline().background.Take(
        std::min(fit_.space().sample().size(), tuning.fitted_contexts));
    for (int row = 0; row < sample.size(); ++row) to_rows_.push_back(kernel_.LikenessTo(row));
    Random random(evaluator.options().seed, Stream::kContexts);
    // As for measured pairs, a quarter of the contexts is small and a quarter is large.
    const std::array probabilities{tuning.small_context, 0.5, 1 - tuning.small_context, 0.5};
    for (int k = 0; k < tuning.fitted_contexts; ++k) {
      const int row = k % sample.size();
      const double probability = probabilities[(k / sample.size() + row) % probabilities.size()];
      const int repeats = (tuning.fitted_contexts - 1 - row) / sample.size() + 1;
      Blend blend{row, ArrayXd::Constant(features_, probability), sample.weights[row] / repeats};
      const auto same = std::ranges::find_if(blends_, [&](const Blend& other) {
        return other.row == row && other.probabilities[0] == probability;
      });
      if (same == blends_.end()) {
        blends_.push_back(blend);
      } else {
        same->weight += blend.weight;
      }
      for (double& shown : blend.probabilities) shown = random.Uniform() < probability ? 1 : 0;
      contexts_.push_back(std::move(blend));
    }
  }

  void AddTerm(FeatureSet features) {
    std::ranges::stable_sort(features, std::greater(),
                             [&](int k) { return kernel_.parameters()[k]; });
    std::vector<int> places(features_, -1);
    for (int k = 0; k < std::ssize(features); ++k) places[features[k]] = k;
    terms_.push_back({std::move(features), std::move(places)});
  }

  BlendFactors FactorsAt(const Blend& blend, int term) const {
    const MixedRows& rows = fit_.rows();
    const FeatureSet& features = terms_[term].features;
    BlendFactors factors{ArrayXd::Constant(rows.rows(), kernel_.WeightOfProduct(term)),
                         ArrayXXd(rows.rows(), features.size())};
    for (Index k = 0; k < std::ssize(features); ++k) {
      const auto present = to_instance_.factors[term].col(features[k]);
      const auto absent = to_rows_[blend.row].factors[term].col(features[k]);
      const double probability = blend.probabilities[features[k]];
      const ArrayXd blended = probability * present + (1 - probability) * absent;
      const ArrayXd ratios = (present - absent) / blended;
      for (Index row = 0; row < rows.rows(); ++row) {
        factors.product[row] *= blended[rows(row, features[k])];
        factors.ratios(row, k) = ratios[rows(row, features[k])];
      }
    }
    return factors;
  }

  // Adds each row's covariance with each pair's D in this blend, times that pair's weight.
  void AddCovariances(const Blend& blend, std::span<const FittedPair> pairs,
                      const std::function<double(Index)>& weight_of, MatrixXd& sums) const {
    for (int term = 0; term < kernel_.product_count(); ++term) {
      const BlendFactors factors = FactorsAt(blend, term);
      for (Index k = 0; k < sums.cols(); ++k) {
        const int a = terms_[term].places[pairs[k].term.a];
        const int b = terms_[term].places[pairs[k].term.b];
        if (a < 0 || b < 0 || weight_of(k) == 0) continue;
        sums.col(k).array() +=
            weight_of(k) * factors.product * factors.ratios.col(a) * factors.ratios.col(b);
      }
    }
  }

  // Each feature's marginal contribution and each pair's D in one context.
  std::pair<ArrayXd, ArrayXXd> DifferencesAt(const Blend& context) const {
    const ArrayXXd additive = kernel_.AdditiveContributions(to_rows_[context.row], to_instance_);
    ArrayXd contributions = LookUp(additive, fit_.rows()).matrix().transpose() * fit_.weights();
    ArrayXXd seconds = ArrayXXd::Zero(features_, features_);
    for (int term = 0; term < kernel_.product_count(); ++term) {
      const FeatureSet& features = terms_[term].features;
      const BlendFactors factors = FactorsAt(context, term);
      const Index paired = std::min<Index>(kMostPairedFeatures, std::ssize(features));
      const MatrixXd weighted =
          factors.ratios.colwise() * (fit_.weights().array() * factors.product);
      const MatrixXd own =
          factors.ratios.leftCols(paired).matrix().transpose() * weighted.leftCols(paired);
      for (Index a = 0; a < std::ssize(features); ++a)
        contributions[features[a]] += weighted.col(a).sum();
      for (Index b = 0; b < paired; ++b) {
        for (Index a = 0; a < paired; ++a) seconds(features[a], features[b]) += own(a, b);
      }
    }
    return {std::move(contributions), std::move(seconds)};
  }

  // Fills in the mean squares, and the pairs with their strengths. Returns for each pair the
  // context in which it is strongest.
  std::vector<int> FindStrongest(FittedPairs& result) const {
    ArrayXd mean_squares = ArrayXd::Zero(features_);
    ArrayXXd strengths = ArrayXXd::Zero(features_, features_);
    ArrayXXd largest = strengths;
    Eigen::ArrayXXi peaks = Eigen::ArrayXXi::Zero(features_, features_);
    for (int k = 0; const Blend& context : contexts_) {
      const auto [contributions, seconds] = DifferencesAt(context);
      mean_squares += context.weight * contributions.square();
      strengths += context.weight * seconds.abs();
      peaks = (seconds.abs() > largest).select(k++, peaks);
      largest = largest.max(seconds.abs());
    }
    result.mean_squares.assign(mean_squares.begin(), mean_squares.end());

    std::vector<FittedPair>& pairs = result.pairs;
    for (int b = 0; b < features_; ++b) {
      for (int a = 0; a < b; ++a) {
        if (strengths(a, b) > 0) pairs.push_back({{.a = a, .b = b, .strength = strengths(a, b)}});
      }
    }
    std::ranges::stable_sort(pairs, std::greater(),
                             [](const auto& pair) { return pair.term.strength; });
    pairs.resize(std::min<size_t>(
        pairs.size(), Tuning::kRedrawnPairsPerFeature * std::min(features_, kMostPairedFeatures)));
    std::vector<int> strongest_in;
    for (const FittedPair& pair : pairs) strongest_in.push_back(peaks(pair.term.a, pair.term.b));
    return strongest_in;
  }

  // The covariance of each pair's D in two blends, before any answer is known.
  ArrayXd PriorBetween(const Blend& first, const Blend& second,
                       std::span<const FittedPair> pairs) const {
    ArrayXd covariances = ArrayXd::Zero(std::ssize(pairs));
    for (int term = 0; term < kernel_.product_count(); ++term) {
      const ArrayXXd& to_instance = to_instance_.factors[term];
      const ArrayXd neither = to_rows_[first.row].factors[term].row(second.row);
      const ArrayXd only_first = to_instance.row(second.row);
      const ArrayXd only_second = to_instance.row(first.row);
      const ArrayXd both = to_instance.row(fit_.space().instance());
      const ArrayXd blended =
          first.probabilities *
              (second.probabilities * both + (1 - second.probabilities) * only_first) +
          (1 - first.probabilities) *
              (second.probabilities * only_second + (1 - second.probabilities) * neither);
      const ArrayXd ratios = (both - only_first - only_second + neither) / blended;
      const double product = kernel_.WeightOfProduct(term) * blended.prod();
      for (Index k = 0; k < covariances.size(); ++k)
        covariances[k] += product * ratios[pairs[k].term.a] * ratios[pairs[k].term.b];
    }
    return covariances;
  }

  ArrayXd ErrorsOf(MatrixXd covariances, const ArrayXd& prior) const {
    const ArrayXd explained =
        fit_.cholesky().Whiten(std::move(covariances)).colwise().squaredNorm();
    // An interaction within the noise of single precision is never evidence.
    return (fit_.scale() * (prior - explained).max(0)).sqrt().max(Tuning::kSinglePrecision);
  }

  const Fit& fit_;
  const Kernel& kernel_;
  int features_;
  Kernel::Likeness to_instance_;
  std::vector<Kernel::Likeness> to_rows_;  // by background row
  std::vector<TermFeatures> terms_;        // each with its most relevant feature first
  std::vector<Blend> blends_;              // each stands for many coalitions
  std::vector<Blend> contexts_;            // coalitions drawn from those
};

}  // namespace

FittedPairs ReadPairs(const Evaluator& evaluator, const Fit& fit) {
  return PairReader(evaluator, fit).Read();
}

}  // namespace ishap::core
