#pragma once

#include "core/background/tuning.h"
#include "core/evaluation/tuning.h"
#include "core/interactions/tuning.h"
#include "core/partition/tuning.h"
#include "core/shapley/tuning.h"

namespace ishap::core {

// Every constant of the method, step by step. Each is labelled:
//   Derived  follows from the mathematics or from another constant;
//   Fitted   was set by measuring on data;
//   Chosen   is a judgement that no benchmark settled;
//   Limit    bounds time or memory.
struct Tuning {
  BackgroundTuning background;
  EvaluationTuning evaluation;
  InteractionTuning interactions;
  PartitionTuning partition;
  ShapleyTuning shapley;
};

// A share of some rows, rounded toward 0. The nudge makes 30 of 0.3 times 100.
constexpr int64_t ShareOf(int64_t rows, double share) {
  return static_cast<int64_t>(static_cast<double>(rows) * share + (rows < 0 ? -1e-9 : 1e-9));
}

}  // namespace ishap::core
