#include "core/shapley/stopping.h"

#include <cmath>

namespace ishap::core {
namespace {

double RelativeError(std::span<const Part> parts, double contribution_slack) {
  double value = 0;
  double error = 0;
  for (const Part& part : parts) {
    value = std::max(value, std::abs(part.value));
    error = std::max(error, part.std_error);
    for (const Contribution& own : part.contributions)
      error = std::max(error, own.std_error / contribution_slack);
  }
  return error == 0 ? 0 : error / std::max(value, error / 1e3);
}

}  // namespace

StoppingRule::StoppingRule(const Evaluator& evaluator)
    : options_(evaluator.options()), tuning_(evaluator.tuning().shapley) {
  goal_ = std::max(options_.precision.value_or(options_.max_rows ? 0 : tuning_.default_precision),
                   1e-12);
  // A stated precision is about the parts alone.
  contribution_slack_ = options_.precision ? INFINITY : tuning_.contribution_slack;
  const Plan& plan = evaluator.baseline().plan;
  // The paper's search has an open-ended budget, of which the values take the usual effort.
  limit_ = options_.precision || options_.max_rows
               ? plan.budget
               : std::min(plan.budget, evaluator.budget().spent() + plan.default_effort);
  limit_with_reserve_ = limit_;
  if (options_.precision || options_.max_rows || options_.searches_by_values()) return;
  limit_ = plan.planned;
  limit_with_reserve_ = plan.budget;
}

void StoppingRule::Reconsider(std::span<const Part> parts, size_t interacting_parts) {
  if (std::cmp_greater(interacting_parts, tuning_.many_parts) &&
      RelativeError(parts, INFINITY) > tuning_.rough_precision)
    limit_ = limit_with_reserve_;
}

bool StoppingRule::IsPrecise(std::span<const Part> parts) const {
  return RelativeError(parts, contribution_slack_) <= goal_;
}

int64_t StoppingRule::RowsWanted(std::span<const Part> parts, int64_t used) const {
  const double growth = std::clamp(
      tuning_.overshoot * std::pow(RelativeError(parts, contribution_slack_) / goal_, 2) - 1,
      tuning_.least_growth, options_.precision ? tuning_.most_growth : 1e3);
  return static_cast<int64_t>(growth * static_cast<double>(used));
}

bool StoppingRule::IsWorthAnotherRound(int round, int64_t used, int64_t rest) const {
  const double worthwhile =
      options_.precision ? tuning_.worthwhile_rest_for_precision : tuning_.worthwhile_rest;
  if (round > 0 && rest <= ShareOf(used, worthwhile)) return false;
  return round < 2 || options_.precision || options_.max_rows;
}

}  // namespace ishap::core
