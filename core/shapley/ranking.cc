#include "core/shapley/ranking.h"

#include <cmath>
#include <limits>

#include "core/tuning.h"

namespace ishap::core {
namespace {

// A value with the sign that makes it positive if it is adverse.
struct Contender {
  const Part* part = nullptr;  // null for the value 0, which every listed feature must exceed
  double harm = 0;
  double margin = 0;
};

class Standings {
 public:
  Standings(std::span<const Part> parts, const Ranking& ranking) {
    for (const Part& part : parts) largest_ = std::max(largest_, std::abs(part.value));
    const double sign = ranking.low_is_adverse ? -1 : 1;
    for (const Part& part : parts)
      order_.push_back({&part, sign * part.value, Tuning::kErrorsInInterval * part.std_error});
    order_.emplace_back();
    // Values that differ only by rounding count as equal, and 0 comes first among equals.
    std::ranges::sort(order_, {}, [&](const Contender& one) {
      return std::pair(-std::round(one.harm / rounding()),
                       one.part == nullptr ? -1 : one.part->features[0]);
    });
    while (listed_ < ranking.count && order_[listed_].part != nullptr) ++listed_;
    is_full_ = listed_ == ranking.count;
  }

  std::vector<RankedFeature> List() const {
    std::vector<RankedFeature> list;
    for (const Contender& one : std::span(order_).first(listed_)) {
      const bool tied = std::ranges::any_of(order_, [&](const Contender& other) {
        return &other != &one &&
               std::abs(one.harm - other.harm) <= one.margin + other.margin + rounding() / 2;
      });
      list.push_back({one.part->features[0], one.part->value, one.part->std_error, tied});
    }
    return list;
  }

  double Miss() const {
    double miss = 0;
    const auto compare = [&](int place, double least_gap) {
      const Contender& one = order_[place];
      for (const Contender& lower : std::span(order_).subspan(place + 1)) {
        const double gap = std::max(one.harm - lower.harm, least_gap);
        miss = std::max(miss, (one.margin + lower.margin) / gap);
      }
    };
    for (int place = 0; place < listed_; ++place) compare(place, rounding());
    // A short list says that the other features did no harm. No sample can prove that of a feature
    // that the model ignores, so it is enough that any harm would be negligible.
    if (!is_full_) compare(listed_, std::max(Tuning::kDefaultPrecision * largest_, rounding()));
    return miss;
  }

 private:
  double rounding() const { return Tuning::kTie * largest_; }

  double largest_ = std::numeric_limits<double>::min();  // never 0
  std::vector<Contender> order_;
  int listed_ = 0;
  bool is_full_ = false;
};

}  // namespace

std::vector<RankedFeature> Rank(std::span<const Part> parts, const Ranking& ranking) {
  return Standings(parts, ranking).List();
}

double MissOfRanking(std::span<const Part> parts, const Ranking& ranking) {
  return Standings(parts, ranking).Miss();
}

}  // namespace ishap::core
