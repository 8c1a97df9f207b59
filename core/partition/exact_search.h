#pragma once

#include <functional>
#include <limits>
#include <vector>

#include "absl/status/statusor.h"
#include "core/table.h"

namespace ishap::core {

// The search keeps tables over all subsets of a component.
inline constexpr int kMaxExactFeatures = 16;

// Partition every component so as to minimise
//   (target - sum of the parts' amounts)^2 + sum of the parts' costs.
struct ExactProblem {
  // Both tables are indexed by the bit set of a part. An infinite cost forbids the part; single
  // features must be allowed.
  struct Component {
    explicit Component(int features)
        : amounts(size_t{1} << features),
          costs(amounts.size(), std::numeric_limits<double>::infinity()) {}

    std::vector<double> amounts;
    std::vector<double> costs;
  };

  std::vector<Component> components;
  double target = 0;
};

// The best partition of each component, by branch and bound. It calls `check_alive` now and then,
// and fails with its error, or with kSearchTooLarge after some seconds' worth of steps.
absl::StatusOr<std::vector<Partition>> SearchExact(
    const ExactProblem& problem, const std::function<absl::Status()>& check_alive);

// The refusal for components beyond kMaxExactFeatures, or OK.
absl::Status CheckExactSize(const Partition& components);

}  // namespace ishap::core
