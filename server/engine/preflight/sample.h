#pragma once

#include <span>
#include <vector>

#include "core/background/background.h"
#include "core/model.h"

namespace ishap::engine {

// A few rows, and the calls in which the preflight sends them.
class Sample {
 public:
  // The rows of one call, by their numbers here.
  using Call = std::vector<int>;

  // The total rows of all calls: normally, under a tight budget, and in addition to those that a
  // plan for few rows needs anyway.
  static constexpr int kUsualRows = 24;
  static constexpr int kFewestRows = 8;
  static constexpr int kRepeatedRows = 4;

  // Takes background rows that differ as much as possible. A background of one row is mixed with
  // `instance`, unless that is empty. Rows of weight 0 are never taken.
  Sample(const core::Schema& schema, const core::RowSource& background,
         std::span<const double> weights, std::span<const core::Cell> instance, bool is_tight);
  // Makes the sample for a plan of few rows. Its first call has only rows that the explanation
  // needs anyway. If the instance is among them, `sends_instance_alone` adds a call with only the
  // instance.
  Sample(const core::Schema& schema, const core::Background& background,
         std::span<const core::Cell> instance, bool sends_instance_alone);

  int size() const { return static_cast<int>(rows_.size()); }
  const std::vector<core::Cell>& row(int number) const { return rows_[number]; }
  bool has_instance() const { return has_instance_; }

  // The first call has all rows. The others have some of the same rows in different batches, and
  // one of them repeats the call before it.
  const std::vector<Call>& calls() const { return calls_; }
  // The offset and the count of that repeated call's rows, among the rows of all calls.
  std::pair<int, int> repeat() const;
  // The keys of the first call's rows if the explanation can reuse their answers, and otherwise
  // empty.
  const std::vector<core::RowKey>& own_keys() const { return own_keys_; }
  int rows_sent() const;
  std::vector<core::Cell> CellsOf(const Call& call) const;

 private:
  std::vector<std::vector<core::Cell>> rows_;
  std::vector<Call> calls_;
  std::vector<core::RowKey> own_keys_;
  bool has_instance_ = false;
};

}  // namespace ishap::engine
