#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/table.h"

// What comes out of one explanation. The fields mean what their namesakes in
// ishap.v1 mean.
namespace ishap::core {

struct Edge {
  int a = 0;  // a < b
  int b = 0;
  double effect = 0;
  double strength = 0;
  double std_error = 0;
  int sample_count = 0;
  std::optional<double> p_value;
};

// The outcome of the test and the search.
struct Grouping {
  Partition parts;
  std::vector<std::optional<double>> confidence;  // per part, or empty
  std::vector<Edge> edges;
  // No interaction was found between any two parts. This affects only where rows are spent, and
  // never whether a value is right.
  bool separate = false;
  // The share of prediction - f(row) that comes from interactions which were not traced to any
  // pair.
  double unexplained = 0;
  bool stopped_early = false;  // rows or time ran out before the search was done
};

struct Contribution {
  double value = 0;
  double std_error = 0;
};

struct Part {
  FeatureSet features;
  double value = 0;
  double std_error = 0;
  double individual_effect = 0;
  double interaction_effect = 0;
  double shared_effect = 0;
  double effect_std_error = 0;
  std::optional<double> confidence;
  std::vector<Contribution> contributions;
  double rest_std_error = 0;
};

enum class StopReason { kExact, kPrecision, kPlanDone, kRowBudget, kDeadline, kModelUnavailable };

enum class Estimator { kPermutations, kSurrogate, kEnumeration };

struct Usage {
  int64_t rows = 0;
  int64_t rows_saved = 0;
  int calls = 0;
  int round_trips = 0;
};

enum class WarningKind {
  kNoisyModel,
  kRoundedOutput,
  kBentScale,
  kUnresolvedInteractions,
  kCutShort
};

struct Warning {
  WarningKind kind;
  std::string message;
};

struct Explanation {
  double prediction = 0;
  double base_value = 0;
  int class_index = 0;
  std::vector<Part> parts;  // largest absolute value first
  std::vector<Edge> edges;  // strongest first
  double fit_error = 0;
  double jitter = 0;  // the standard deviation of the output noise
  Usage usage;
  StopReason stop_reason = StopReason::kPlanDone;
  Estimator estimator = Estimator::kPermutations;
  std::vector<Warning> warnings;

  bool cut_short() const {
    return stop_reason == StopReason::kRowBudget || stop_reason == StopReason::kDeadline ||
           stop_reason == StopReason::kModelUnavailable;
  }
};

}  // namespace ishap::core
