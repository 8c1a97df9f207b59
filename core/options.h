#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/status.h"

namespace ishap::core {

enum class Method { kPaired, kPaper };
enum class Search { kGreedy, kExact, kNone };
enum class Link { kIdentity, kLogit };
enum class ValueFunction { kInterventional, kMarginal, kObservational };
// How long the model takes for a row: trees and the like, networks for text and images, or language
// models that read a long prompt. By default, a slower one gets fewer rows.
enum class ModelSpeed { kQuick, kSlow, kVerySlow };

// Asks for the features whose values are the most adverse, in their order.
struct Ranking {
  bool low_is_adverse = false;
  int count = 0;
};

struct Tuning;
const Tuning& DefaultTuning();

// The fields mean what their namesakes in ishap.v1.Options mean.
struct Options {
  uint64_t seed = 0;
  Method method = Method::kPaired;
  Search search = Search::kGreedy;
  Link link = Link::kIdentity;
  ValueFunction value_function = ValueFunction::kInterventional;
  bool skip_test = false;
  int max_part_size = 8;
  std::optional<int> class_index;
  std::optional<int64_t> max_rows;
  std::optional<double> precision;
  double logit_clip = 0;
  std::optional<double> lambda;
  double alpha = 0.01;
  int test_sample_count = 50'000;
  int value_sample_count = 1'000;

  // No explanation takes more rows than this, whatever else is asked.
  int64_t row_limit = 5'000'000;
  // Rows that were spent on the model before the method began; they count against the budget.
  int rows_already_spent = 0;

  // The number of estimates that share the remaining rows equally. It is 2 if reason codes are
  // ranked too.
  int estimates = 1;

  // If this is set, rows are spent until the ranking is certain, and not until a precision is
  // reached. It needs Search::kNone.
  std::optional<Ranking> ranking;

  ModelSpeed speed = ModelSpeed::kQuick;

  // Only benchmarks and tests replace the default. The object must outlive the work.
  const Tuning* tuning = &DefaultTuning();

  bool has_slow_model() const { return speed != ModelSpeed::kQuick; }
  bool has_goal() const { return precision || ranking; }
  // Whether the partition is scored by values v(S), as in the paper, rather than by pair tests.
  bool searches_by_values() const {
    return search != Search::kNone && (method == Method::kPaper || skip_test);
  }
};

absl::Status Validate(const Options& options);

}  // namespace ishap::core
