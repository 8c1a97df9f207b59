#include "server/split/text/long_texts.h"

#include <cmath>

#include "core/base/status.h"
#include "core/tuning.h"
#include "server/split/segments.h"

namespace ishap::split {
namespace {

// However many sentences there are, about three are opened, if a budget does not forbid it.
constexpr int kLeastOpenedWords = 40;
// A sentence that does less than this share of the strongest is not worth its words' rows.
constexpr double kWorthOpening = 0.2;
// Enough to tell the sentences that matter from those that do not.
constexpr int kRankingRowsPerFeature = 4;

}  // namespace

int RoomForWords(int features, int most_features) {
  return std::max(most_features - features, kLeastOpenedWords);
}

absl::StatusOr<std::vector<bool>> ChooseSentences(std::span<const int> closed_words,
                                                  int background_rows, int most_features,
                                                  core::Options options,
                                                  const Masker::Explainer& explain) {
  const int features = static_cast<int>(closed_words.size());
  const int64_t ranking_rows = options.rows_already_spent + background_rows +
                               core::Tuning::kCheckedRows + kRankingRowsPerFeature * features;
  int64_t room = RoomForWords(features, most_features);
  if (options.max_rows) {
    const int64_t affordable =
        (*options.max_rows - ranking_rows - background_rows) / options.estimates / RowsPerUnit();
    room = std::min<int64_t>(most_features, affordable) - features;
  }
  const auto fits = [&](int words) { return words > 0 && words - 1 <= room; };
  if (std::ranges::none_of(closed_words, fits)) return std::vector<bool>();

  options.search = core::Search::kNone;
  options.precision.reset();
  options.estimates = 1;
  options.max_rows = std::min(ranking_rows, options.row_limit);
  ISHAP_ASSIGN(const core::Explanation ranking, explain(options));
  std::vector<bool> is_chosen(features);
  double strongest = 0;
  for (const core::Part& part : ranking.parts) {
    const int words = closed_words[part.features[0]];
    if (words > 0) strongest = std::max(strongest, std::abs(part.value));
    if (!fits(words) || std::abs(part.value) <= kWorthOpening * strongest) continue;
    is_chosen[part.features[0]] = true;
    room -= words - 1;
  }
  return is_chosen;
}

}  // namespace ishap::split
