#pragma once

#include <string>
#include <vector>

// What the name of a reply's field or tensor suggests that it holds. This is only a hint, and the
// numbers themselves count for more.
namespace ishap::model {

enum class NameHint { kUnrelated, kNeutral, kPrediction, kScore, kProbability };

// For example, "latency_ms" and "score_threshold" are unrelated to the prediction, and "risk" is
// neutral.
NameHint HintOf(const std::string& name);

// Such as "label" or "predictedClass".
bool NamesOneLabel(const std::string& name);
// Such as "labels" or "class_ids".
bool NamesSeveralLabels(const std::string& name);

// Whole numbers go by their value, so that class 2 comes before class 10.
void SortClasses(std::vector<std::string>& names);

}  // namespace ishap::model
