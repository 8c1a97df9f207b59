#pragma once

#include <span>
#include <vector>

#include "core/model.h"

namespace ishap::engine {

// A few rows, and the calls in which the preflight sends them.
class Sample {
 public:
  // The rows of one call, by their numbers here.
  using Call = std::vector<int>;

  // The rows that all calls take together: as usual, and under a tight budget.
  static constexpr int kUsualRows = 24;
  static constexpr int kFewestRows = 8;

  // Takes background rows that differ as much as possible. A background of one row is mixed with
  // `instance`, unless that is empty. Rows of weight 0 are never taken.
  Sample(const core::Schema& schema, const core::RowSource& background,
         std::span<const double> weights, std::span<const core::Cell> instance, bool is_tight);

  int size() const { return static_cast<int>(rows_.size()); }
  const std::vector<core::Cell>& row(int number) const { return rows_[number]; }
  bool has_instance() const { return has_instance_; }

  // All rows, and the same again; two that are each only with themselves; and some in reverse.
  const std::vector<Call>& calls() const { return calls_; }
  int rows_sent() const;
  std::vector<core::Cell> CellsOf(const Call& call) const;

 private:
  std::vector<std::vector<core::Cell>> rows_;
  std::vector<Call> calls_;
  bool has_instance_ = false;
};

}  // namespace ishap::engine
