#include "core/partition/exact_search.h"

#include <array>
#include <bit>
#include <cmath>

#include "core/base/status.h"

namespace ishap::core {
namespace {

// Limit: some seconds of search.
constexpr int64_t kMaxSteps = 1'000'000'000;
constexpr int64_t kStepsPerCheck = 1 << 20;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The square lies above each of its tangents: r^2 >= 2 t r - t^2. Under a tangent the
// objective is a sum over parts, whose minimum over what is still to place is a table look-up.
// These are the points t, as shares of the largest residual that the best partition can have.
constexpr std::array kTangents{0.0, 1.0, -1.0, 0.5, -0.5, 0.25, -0.25, 0.1, -0.1};
using Bounds = std::array<double, kTangents.size()>;

// Calls visit(part) for each subset of `set` that holds its lowest member.
template <typename Visit>
void ForEachFirstPart(uint32_t set, Visit visit) {
  const uint32_t lowest = set & -set;
  const uint32_t others = set ^ lowest;
  for (uint32_t subset = others;; subset = (subset - 1) & others) {
    visit(subset | lowest);
    if (subset == 0) return;
  }
}

class BranchAndBound {
 public:
  BranchAndBound(const ExactProblem& problem, const std::function<absl::Status()>& check_alive)
      : problem_(problem), check_alive_(check_alive) {}

  absl::StatusOr<std::vector<Partition>> Run() {
    ChooseTangents();
    const size_t count = problem_.components.size();
    tables_.resize(count);
    later_.assign(count + 1, Bounds{});
    for (size_t component = count; component-- > 0;) {
      ISHAP_RETURN_IF_ERROR(check_alive_());
      FillTable(component);
      for (size_t t = 0; t < kTangents.size(); ++t) {
        later_[component][t] = later_[component + 1][t] + tables_[component].back()[t];
      }
    }
    if (count > 0) Descend(0, Whole(0), problem_.target, 0);
    ISHAP_RETURN_IF_ERROR(status_);

    std::vector<Partition> partitions(count);
    for (auto [component, set] : best_) {
      FeatureSet& part = partitions[component].emplace_back();
      for (; set != 0; set &= set - 1) part.push_back(std::countr_zero(set));
    }
    return partitions;
  }

 private:
  uint32_t Whole(size_t component) const {
    return static_cast<uint32_t>(problem_.components[component].costs.size() - 1);
  }

  // Any choice of tangents gives true bounds; the size of the singletons' residual gives good ones.
  void ChooseTangents() {
    double residual = problem_.target;
    double largest = 0;
    for (const auto& component : problem_.components) {
      for (size_t set = 1; set < component.costs.size(); set *= 2)
        residual -= component.amounts[set];
      if (std::isfinite(component.costs.back()))
        largest = std::max(largest, -component.costs.back());
    }
    const double reach = std::max(std::abs(residual), std::sqrt(largest));
    for (size_t t = 0; t < kTangents.size(); ++t) tangents_[t] = kTangents[t] * reach;
  }

  // For every subset and tangent, the least sum over its partitions of cost - 2 t amount.
  void FillTable(size_t index) {
    const ExactProblem::Component& component = problem_.components[index];
    std::vector<Bounds>& table = tables_[index];
    table.assign(component.costs.size(), Bounds{});
    for (uint32_t set = 1; set < table.size(); ++set) {
      Bounds least;
      least.fill(kInfinity);
      ForEachFirstPart(set, [&](uint32_t part) {
        if (component.costs[part] == kInfinity) return;
        const double slope = 2 * component.amounts[part];
        for (size_t t = 0; t < least.size(); ++t) {
          least[t] = std::min(least[t],
                              component.costs[part] - slope * tangents_[t] + table[set ^ part][t]);
        }
      });
      table[set] = least;
    }
  }

  double LowerBound(size_t component, uint32_t unplaced, double residual, double cost) const {
    double bound = -kInfinity;
    for (size_t t = 0; t < tangents_.size(); ++t) {
      const double tangent = tangents_[t] * (2 * residual - tangents_[t]);
      bound = std::max(bound, tangent + tables_[component][unplaced][t] + later_[component + 1][t]);
    }
    return cost + bound;
  }

  void CountStep() {
    if (++steps_ % kStepsPerCheck != 0 || !status_.ok()) return;
    status_ = steps_ < kMaxSteps
                  ? check_alive_()
                  : Error(reason::kSearchTooLarge,
                          "exact search cannot tell the best of very many almost "
                          "equal partitions; use greedy search or a larger pair_penalty");
  }

  // NOLINTNEXTLINE(misc-no-recursion): one level per part.
  void Descend(size_t index, uint32_t unplaced, double residual, double cost) {
    if (unplaced == 0 && index + 1 < problem_.components.size()) unplaced = Whole(++index);
    if (unplaced == 0) {
      const double score = cost + residual * residual;
      if (score < best_score_) {
        best_score_ = score;
        best_ = chosen_;
      }
      return;
    }
    const ExactProblem::Component& component = problem_.components[index];
    std::vector<std::pair<double, uint32_t>> options;
    ForEachFirstPart(unplaced, [&](uint32_t part) {
      CountStep();
      if (component.costs[part] == kInfinity) return;
      const double bound = LowerBound(index, unplaced ^ part, residual - component.amounts[part],
                                      cost + component.costs[part]);
      if (bound < best_score_) options.emplace_back(bound, part);
    });
    std::ranges::sort(options);
    for (const auto& [bound, part] : options) {
      if (bound >= best_score_ || !status_.ok()) return;
      chosen_.emplace_back(index, part);
      Descend(index, unplaced ^ part, residual - component.amounts[part],
              cost + component.costs[part]);
      chosen_.pop_back();
    }
  }

  const ExactProblem& problem_;
  const std::function<absl::Status()>& check_alive_;
  Bounds tangents_{};
  std::vector<std::vector<Bounds>> tables_;
  std::vector<Bounds> later_;  // summed over the components from this one on
  std::vector<std::pair<size_t, uint32_t>> chosen_;
  std::vector<std::pair<size_t, uint32_t>> best_;
  double best_score_ = kInfinity;
  int64_t steps_ = 0;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<std::vector<Partition>> SearchExact(
    const ExactProblem& problem, const std::function<absl::Status()>& check_alive) {
  return BranchAndBound(problem, check_alive).Run();
}

absl::Status CheckExactSize(const Partition& components) {
  for (const FeatureSet& component : components) {
    if (std::ssize(component) <= kMaxExactFeatures) continue;
    return Error(reason::kSearchTooLarge, "exact search handles components of up to ",
                 kMaxExactFeatures, " interacting features, but one has ", component.size(),
                 "; use greedy search, or declare groups");
  }
  return absl::OkStatus();
}

}  // namespace ishap::core
