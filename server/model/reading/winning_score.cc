#include "server/model/reading/winning_score.h"

#include "core/base/text/display.h"
#include "server/model/reading/field_names.h"

namespace ishap::model {
namespace {

// Fewer rows could all lie above a half by chance. Every explanation has more.
constexpr int kRowsToJudge = 16;
// Limit: labels that are told apart.
constexpr size_t kMostLabels = 1'000;

}  // namespace

void WinningScore::See(const Reading& reading) {
  for (size_t row = 0; row < reading.labels.size(); ++row, ++rows_) {
    const double score = reading.predictions.values[row];
    const auto widen = [&](Range& range) {
      range = {std::min(range.low, score), std::max(range.high, score)};
    };
    widen(all_);
    if (ranges_.size() < kMostLabels && !std::isnan(score))
      widen(ranges_.try_emplace(reading.labels[row], Range{score, score}).first->second);
  }
  const bool percent = all_.high > 1;
  if (rows_ < kRowsToJudge || ranges_.size() < 2 || all_.low < 0 || all_.high > 100) return;
  // Other text, such as a segment, may overlap for reasons of its own.
  found_ |= all_.low >= (percent ? 50 : 0.5) || (NamesOneLabel(reading.labels_name) && Overlap());
}

bool WinningScore::Overlap() const {
  std::vector<std::pair<double, double>> sorted;
  for (const auto& [label, range] : ranges_) sorted.emplace_back(range.low, range.high);
  std::ranges::sort(sorted);
  return std::ranges::adjacent_find(sorted, [](const auto& first, const auto& next) {
           return next.first < first.second;
         }) != sorted.end();
}

std::string WinningScore::Describe(const Choice& choice, const std::string& name) {
  return absl::StrCat(
      "the field ", text::Quote(name), " seems to hold the score of whichever ",
      text::Quote(choice.labels_name),
      " won, and so another class's from row to row. Have the model score every "
      "class, or, if there are just two, name them with class_names (--class-names)");
}

}  // namespace ishap::model
