#include "server/model/reading/field_names.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"

namespace ishap::model {
namespace {

using Phrases = std::initializer_list<const char*>;

// "_model_version_" for "modelVersion".
std::string Spaced(const std::string& name) {
  std::string spaced = "_";
  for (char before = 0; const char c : name) {
    if (absl::ascii_isupper(c) && absl::ascii_islower(before)) spaced += '_';
    spaced += absl::ascii_isalpha(before = c) ? absl::ascii_tolower(c) : '_';
  }
  return spaced + '_';
}

bool HasAny(const std::string& spaced, Phrases phrases) {
  return std::ranges::any_of(phrases, [&](auto part) { return absl::StrContains(spaced, part); });
}

bool EndsInAny(const std::string& spaced, Phrases phrases) {
  return std::ranges::any_of(phrases, [&](auto end) { return absl::EndsWith(spaced, end); });
}

}  // namespace

NameHint HintOf(const std::string& name) {
  const std::string spaced = Spaced(name);
  if (HasAny(spaced,
             {"threshold", "cutoff", "status", "version", "latency", "elapsed", "timestamp"}) ||
      EndsInAny(spaced, {"_id_", "_ms_", "_time_", "_duration_", "_code_", "_index_", "_row_"}))
    return NameHint::kUnrelated;
  if (HasAny(spaced, {"prob"})) return NameHint::kProbability;
  if (HasAny(spaced, {"score", "logit"})) return NameHint::kScore;
  return HasAny(spaced, {"predict", "output", "result"}) ? NameHint::kPrediction
                                                         : NameHint::kNeutral;
}

bool NamesOneLabel(const std::string& name) {
  return NamesSeveralLabels(name) ||
         EndsInAny(Spaced(name), {"_label_", "_class_", "_category_", "_sentiment_", "_intent_",
                                  "_prediction_", "_predictions_", "_predict_", "_class_id_",
                                  "_class_name_", "_class_index_", "_label_id_", "_label_name_"});
}

bool NamesSeveralLabels(const std::string& name) {
  return EndsInAny(Spaced(name), {"_labels_", "_classes_", "_categories_", "_indices_",
                                  "_class_ids_", "_class_names_", "_label_ids_"});
}

void SortClasses(std::vector<std::string>& names) {
  std::ranges::sort(names, {}, [](const std::string& name) {
    int64_t number = 0;
    return std::pair(absl::SimpleAtoi(name, &number) ? number : INT64_MAX, std::string_view(name));
  });
}

}  // namespace ishap::model
