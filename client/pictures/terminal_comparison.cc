#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/pictures/overview/comparison.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {

std::string TerminalTable(const Comparison& comparison, const View& view) {
  constexpr int kNameColumns = 32;
  constexpr int kNumberColumns = 16;
  std::string table;
  const auto add_sentence = [&](const std::string& sentence) {
    table += absl::StrJoin(Wrap(sentence, kNameColumns + 3 * kNumberColumns), "\n") + "\n";
  };
  const std::vector<std::string> names = FeatureNames(comparison);
  const auto add_line = [&](const std::string& name, const std::array<std::string, 3>& cells) {
    const std::string shown = Shorten(name, kNameColumns, Unit::kColumns, names);
    table.append(shown).append(kNameColumns - DisplayWidth(shown), ' ');
    for (const std::string& cell : cells) {
      const std::string fitted = Shorten(cell, kNumberColumns - 1);
      table.append(kNumberColumns - DisplayWidth(fitted), ' ').append(fitted);
    }
    table += "\n";
  };
  for (const Comparison::Set& set : comparison.sets) add_sentence(SentenceAbout(set, comparison));
  table += "\n";
  add_line("Mean contribution", {comparison.sets[0].name, comparison.sets[1].name, "change"});
  const Numbers numbers = NumbersFor(comparison);
  const int64_t hidden = std::max<int64_t>(0, std::ssize(names) - view.top);
  for (const auto& feature : std::span(comparison.features).first(names.size() - hidden)) {
    add_line(feature.name, {numbers.Signed(feature.means[0]), numbers.Signed(feature.means[1]),
                            numbers.Plain(feature.change)});
  }
  table += "\n";
  add_sentence(absl::StrCat(MeaningOfChange(comparison),
                            comparison.probability ? " Numbers are in percentage points." : "",
                            LeftOut(hidden, "feature")));
  return table;
}

}  // namespace ishap::pictures
