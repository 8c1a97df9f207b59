#pragma once

#include <span>
#include <string>
#include <vector>

#include "client/pictures/words/numbers.h"

namespace ishap::pictures {

// Of these, only Findings gives HTML. The others give text that is not escaped.

// What is explained: "the probability of 'bad'", or "the output 'price'".
std::string Subject(const v1::Output& output);
// "the model 'risk' version 3"; empty for a model without a name.
std::string Source(const v1::Explanation& explanation);
// Its label or its number from 1; empty if it is to stay unnamed.
std::string InstanceName(const v1::ExplainResponse& result);
// "Instance 3, model 'risk'", as far as these are known.
std::string Origin(const v1::Explanation& explanation);
// "Why is the probability of 'bad' 72%, and not the usual 31%?"
std::string Headline(const v1::Explanation& explanation);
const char* NameOfBase(const v1::Explanation& explanation);
// Gives "one by one +1.2 ± 0.3", the sum of the effects that a group's features have separately. It
// is empty unless that clearly differs from the group's value.
std::string OneByOne(const v1::Part& part, const Numbers& numbers);
// What the work took, and why it ended.
std::string Effort(const v1::Explanation& explanation);
// What the mark on doubtful groups means; empty if none is shown.
std::string Doubts(std::span<const v1::Part* const> shown);
// The main points, one in each sentence.
std::vector<std::string> Findings(const v1::Explanation& explanation);

}  // namespace ishap::pictures
