#include "client/pictures/words/parts.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "client/pictures/words/numbers.h"

namespace ishap::pictures {

TopParts TopPartsOf(const v1::Explanation& explanation, int most_parts, int most_features) {
  TopParts top_parts;
  for (const v1::Part& part : explanation.parts()) top_parts.shown.push_back(&part);
  std::ranges::stable_sort(top_parts.shown, std::greater(),
                           [](const v1::Part* part) { return std::abs(part->value()); });
  int kept = 0;
  for (; kept < std::ssize(top_parts.shown) && kept < most_parts && most_features > 0; ++kept)
    most_features -= top_parts.shown[kept]->features_size();
  if (kept + 1 == std::ssize(top_parts.shown)) return top_parts;  // a sum of one saves nothing
  v1::Part& rest = top_parts.rest;
  for (const v1::Part* part : std::span(top_parts.shown).subspan(kept)) {
    ++top_parts.rest_count;
    rest.set_value(rest.value() + part->value());
    // Errors are correlated, so only the first part knows that of the sum.
    if (top_parts.rest_count == 1) rest.set_std_error(part->rest_std_error());
    rest.set_individual_effect(rest.individual_effect() + part->individual_effect());
    rest.set_interaction_effect(rest.interaction_effect() + part->interaction_effect());
    rest.set_shared_effect(rest.shared_effect() + part->shared_effect());
    rest.set_effect_std_error(rest.effect_std_error() + part->effect_std_error());  // at most
  }
  top_parts.shown.resize(kept);
  return top_parts;
}

bool IsDoubtful(const v1::Part& part) {
  return part.features_size() > 1 && part.has_confidence() && part.confidence() <= 0.5;
}

bool InteractsClearly(const v1::Part& part) {
  return std::abs(part.interaction_effect()) >=
         std::max(kWorthASentence * std::abs(part.value()),
                  kStandardErrorsShown * part.effect_std_error());
}

bool HasContributions(const v1::Part& part) {
  return part.contributions_size() == part.features_size();
}

std::vector<int> MembersBySize(const v1::Part& part) {
  std::vector<int> members(part.features_size());
  std::iota(members.begin(), members.end(), 0);
  if (HasContributions(part))
    std::ranges::stable_sort(members, std::greater(),
                             [&](int k) { return std::abs(part.contributions(k).value()); });
  return members;
}

}  // namespace ishap::pictures
