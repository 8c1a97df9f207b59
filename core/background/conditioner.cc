#include "core/background/conditioner.h"

#include <cmath>
#include <map>

#include "core/base/random.h"
#include "core/base/status.h"
#include "core/numerics/distributions.h"
#include "core/numerics/gaussian.h"
#include "core/tuning.h"

namespace ishap::core {
namespace {

// Limit: each mask costs a factorisation of this size.
constexpr int kMaxDimensions = 256;
// So few values have no useful normal scores, and become indicators.
constexpr int kFewNumbers = 4;
// Indicators add up to one, so the covariance needs this share on its diagonal.
constexpr double kRidge = 1e-6;

using Latent = Gaussian::Point;

// A value that occurs in the background.
struct Level {
  std::vector<Cell> cells;
  double share = 0;
  double number = 0;
  double score = 0;
};

// How one feature maps to latent dimensions and back.
class Coding {
 public:
  Coding(const Schema& schema, int feature, const std::vector<std::vector<Cell>>& rows,
         const Sample& sample, int offset, const Tuning& tuning)
      : columns_(schema.features[feature]), kind_(schema.columns[columns_[0]]), offset_(offset) {
    std::map<std::vector<Cell>, double> shares;
    for (int row = 0; row < sample.size(); ++row) shares[ValueIn(rows[row])] += sample.weights[row];
    for (const auto& [cells, share] : shares) levels_.push_back({cells, share});
    numeric_ =
        columns_.size() == 1 && kind_ != CellKind::kCategory && std::ssize(levels_) > kFewNumbers;
    if (numeric_) {
      ScoreNumbers();
    } else {
      std::ranges::stable_sort(levels_, std::greater(), &Level::share);
      levels_.resize(std::min<size_t>(levels_.size(), tuning.few_levels));
    }
  }

  bool is_numeric() const { return numeric_; }
  int offset() const { return offset_; }
  int size() const { return numeric_ ? 1 + int{has_missing_} : static_cast<int>(levels_.size()); }

  void Encode(std::span<const Cell> row, Latent& latent) const {
    if (!numeric_) {
      if (const int level = LevelOf(row); level >= 0) latent[offset_ + level] = 1;
    } else if (const double number = NumberIn(row[columns_[0]], kind_); !std::isnan(number)) {
      latent[offset_] = Nearest(number, &Level::number).score;
    } else if (has_missing_) {
      latent[offset_ + 1] = 1;
    }
  }

  // Moves the row's value from where `own` expects it to where `wanted` does.
  void Shift(const Latent& own, const Latent& wanted, uint64_t coin, std::span<Cell> row) const {
    const Level* level = numeric_ ? ShiftNumber(wanted[offset_] - own[offset_], row)
                                  : ShiftCategory(own, wanted, coin, row);
    if (level == nullptr) return;
    for (size_t k = 0; k < columns_.size(); ++k) row[columns_[k]] = level->cells[k];
  }

 private:
  std::vector<Cell> ValueIn(std::span<const Cell> row) const {
    std::vector<Cell> value;
    for (const int column : columns_) value.push_back(row[column]);
    return value;
  }

  int LevelOf(std::span<const Cell> row) const {
    const auto level = std::ranges::find(levels_, ValueIn(row), &Level::cells);
    return level == levels_.end() ? -1 : static_cast<int>(level - levels_.begin());
  }

  void ScoreNumbers() {
    for (Level& level : levels_) level.number = NumberIn(level.cells[0], kind_);
    has_missing_ = std::erase_if(levels_, [](const Level& l) { return std::isnan(l.number); }) > 0;
    std::ranges::stable_sort(levels_, {}, &Level::number);
    double total = 0;
    for (const Level& level : levels_) total += level.share;
    double below = 0;
    for (Level& level : levels_) {
      const double rank = std::clamp((below + level.share / 2) / total, 1e-9, 1 - 1e-9);
      level.score = NormalQuantile(rank);
      below += level.share;
    }
  }

  const Level& Nearest(double target, double Level::* field) const {
    const auto above = std::ranges::lower_bound(levels_, target, {}, field);
    if (above == levels_.begin()) return *above;
    const Level& below = *std::prev(above);
    if (above == levels_.end()) return below;
    return target - below.*field < (*above).*field - target ? below : *above;
  }

  const Level* ShiftNumber(double shift, std::span<const Cell> row) const {
    const double number = NumberIn(row[columns_[0]], kind_);
    if (std::isnan(number) || shift == 0) return nullptr;
    return &Nearest(Nearest(number, &Level::number).score + shift, &Level::score);
  }

  // The maximal coupling of the two distributions: keep the value as often as they allow.
  const Level* ShiftCategory(const Latent& own, const Latent& wanted, uint64_t coin,
                             std::span<const Cell> row) const {
    const int current = LevelOf(row);
    if (current < 0) return nullptr;
    const auto probability = [&](const Latent& latent, int level) {
      return std::max(0.0, latent[offset_ + level]);
    };
    const auto excess = [&](int level) {
      return std::max(0.0, probability(wanted, level) - probability(own, level));
    };
    double reach = 0;
    for (int level = 0; level < size(); ++level) reach += excess(level);
    if (ToUnit(coin) * probability(own, current) < probability(wanted, current) || reach <= 0)
      return nullptr;
    reach *= ToUnit(Mix(coin));
    for (int level = 0; level < size(); ++level) {
      reach -= excess(level);
      if (reach <= 0) return &levels_[level];
    }
    return nullptr;
  }

  std::vector<int> columns_;
  CellKind kind_;
  int offset_;
  bool numeric_ = false;
  bool has_missing_ = false;
  std::vector<Level> levels_;
};

class CopulaConditioner final : public Conditioner {
 public:
  CopulaConditioner(std::vector<Coding> codings, int dimensions,
                    const std::vector<std::vector<Cell>>& rows, const Sample& sample, uint64_t seed)
      : codings_(std::move(codings)),
        dimensions_(dimensions),
        gaussian_(FitGaussian(rows, sample)),
        seed_(Random(seed, Stream::kCoupling).Bits()),
        is_sampled_(std::ranges::min(sample.inclusion_probabilities) < 1) {}

  bool is_random() const override {
    return is_sampled_ || !std::ranges::all_of(codings_, &Coding::is_numeric);
  }

  void Condition(std::span<const uint8_t> mask, int row, std::span<const Cell> original,
                 std::span<Cell> cells) const override {
    std::vector<int> fixed;
    for (size_t feature = 0; feature < mask.size(); ++feature) {
      for (int k = 0; mask[feature] != 0 && k < codings_[feature].size(); ++k) {
        fixed.push_back(codings_[feature].offset() + k);
      }
    }
    if (fixed.empty() || std::ssize(fixed) == dimensions_) return;
    std::array expected{Encode(original), Encode(cells)};
    gaussian_.Condition(fixed, expected);
    for (size_t feature = 0; feature < mask.size(); ++feature) {
      if (mask[feature] != 0) continue;
      codings_[feature].Shift(expected[0], expected[1], Mix(Mix(seed_ + row) + feature), cells);
    }
  }

 private:
  Latent Encode(std::span<const Cell> row) const {
    Latent latent(dimensions_);
    for (const Coding& coding : codings_) coding.Encode(row, latent);
    return latent;
  }

  Gaussian FitGaussian(const std::vector<std::vector<Cell>>& rows, const Sample& sample) const {
    std::vector<double> points;
    for (const auto& row : rows) std::ranges::copy(Encode(row), std::back_inserter(points));
    // With few rows per dimension most correlation is chance, so shrink it.
    const double crowding = static_cast<double>(dimensions_) / sample.size();
    return {points, sample.weights, kRidge + crowding * crowding};
  }

  std::vector<Coding> codings_;
  int dimensions_;
  Gaussian gaussian_;
  uint64_t seed_;
  bool is_sampled_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<const Conditioner>> Conditioner::Fit(const Schema& schema,
                                                                    const Background& background,
                                                                    const Options& options) {
  const Tuning& tuning = *options.tuning;
  const auto too_wide = [] {
    return Error(reason::kInvalidOption, "the observational value function handles up to ",
                 kMaxDimensions, " numbers and categories in all; use the interventional one");
  };
  if (schema.column_count() > kMaxDimensions) return too_wide();
  const Sample sample = background.Take(std::min(background.size(), tuning.copula_rows));
  std::vector<std::vector<Cell>> rows(sample.size(), std::vector<Cell>(schema.column_count()));
  for (int row = 0; row < sample.size(); ++row) background.Read(row, rows[row]);
  std::vector<Coding> codings;
  int dimensions = 0;
  for (int feature = 0; feature < schema.feature_count(); ++feature) {
    dimensions += codings.emplace_back(schema, feature, rows, sample, dimensions, tuning).size();
    if (dimensions > kMaxDimensions) return too_wide();
  }
  return std::unique_ptr<const Conditioner>(std::make_unique<CopulaConditioner>(
      std::move(codings), dimensions, rows, sample, options.seed));
}

}  // namespace ishap::core
