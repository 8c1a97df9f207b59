#pragma once

#include <array>
#include <optional>

#include "core/control.h"
#include "core/options.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::request {

// The core's enums and their namesakes in ishap.v1, the default first. A value that is added to
// the proto alone fails the static check.
template <typename Core>
struct WireNames;

#define ISHAP_WIRE_NAMES(Name, ...)                  \
  template <>                                        \
  struct WireNames<core::Name> {                     \
    using enum core::Name;                           \
    static constexpr std::array kPairs{__VA_ARGS__}; \
    static_assert(kPairs.size() == v1::Name##_MAX);  \
  }

ISHAP_WIRE_NAMES(Method, std::pair(kPaired, v1::METHOD_PAIRED),
                 std::pair(kPaper, v1::METHOD_PAPER));
ISHAP_WIRE_NAMES(Search, std::pair(kGreedy, v1::SEARCH_GREEDY), std::pair(kExact, v1::SEARCH_EXACT),
                 std::pair(kNone, v1::SEARCH_NONE));
ISHAP_WIRE_NAMES(Link, std::pair(kIdentity, v1::LINK_IDENTITY), std::pair(kLogit, v1::LINK_LOGIT));
ISHAP_WIRE_NAMES(ValueFunction, std::pair(kInterventional, v1::VALUE_FUNCTION_INTERVENTIONAL),
                 std::pair(kMarginal, v1::VALUE_FUNCTION_MARGINAL),
                 std::pair(kObservational, v1::VALUE_FUNCTION_OBSERVATIONAL));
ISHAP_WIRE_NAMES(Stage, std::pair(kBackground, v1::STAGE_BACKGROUND),
                 std::pair(kTest, v1::STAGE_TEST), std::pair(kSearch, v1::STAGE_SEARCH),
                 std::pair(kValues, v1::STAGE_VALUES));
ISHAP_WIRE_NAMES(Estimator, std::pair(kPermutations, v1::ESTIMATOR_PERMUTATIONS),
                 std::pair(kSurrogate, v1::ESTIMATOR_SURROGATE),
                 std::pair(kEnumeration, v1::ESTIMATOR_ENUMERATION));
ISHAP_WIRE_NAMES(StopReason, std::pair(kExact, v1::STOP_REASON_EXACT),
                 std::pair(kPrecision, v1::STOP_REASON_PRECISION),
                 std::pair(kPlanDone, v1::STOP_REASON_PLAN_DONE),
                 std::pair(kRowBudget, v1::STOP_REASON_ROW_BUDGET),
                 std::pair(kDeadline, v1::STOP_REASON_DEADLINE),
                 std::pair(kModelUnavailable, v1::STOP_REASON_MODEL_UNAVAILABLE));

#undef ISHAP_WIRE_NAMES

template <typename Core>
auto ToWire(Core value) {
  for (const auto& [ours, theirs] : WireNames<Core>::kPairs) {
    if (ours == value) return theirs;
  }
  return typename decltype(WireNames<Core>::kPairs)::value_type::second_type{};
}

// The default for the unspecified value, and none for an unknown one.
template <typename Core>
std::optional<Core> FromWire(int value) {
  for (const auto& [ours, theirs] : WireNames<Core>::kPairs) {
    if (value == 0 || value == theirs) return ours;
  }
  return std::nullopt;
}

}  // namespace ishap::request
