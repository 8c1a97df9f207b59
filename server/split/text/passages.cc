#include "server/split/text/passages.h"

#include "absl/strings/str_cat.h"
#include "server/errors.h"
#include "server/split/segments.h"
#include "server/split/text/text_units.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

void AppendPassage(std::string_view passage, std::string& text) {
  if (!text.empty() && !passage.empty()) text += "\n\n";
  text += passage;
}

class PassageContent final : public Content {
 public:
  explicit PassageContent(const v1::Split& split) : split_(split) {}

  void Add(std::string_view text) {
    const bool by_sentences = split_.by() == v1::UNIT_SENTENCES;
    const std::string name = absl::StrCat(split_.column(), "[", passages_.size(), "]");
    std::vector<Range> units = by_sentences ? Sentences(text) : std::vector<Range>();
    if (units.empty()) units = {{0, static_cast<int>(text.size())}};
    AppendPassage(text, joined_);
    const auto start = static_cast<int>(joined_.size() - text.size());
    for (int place = 0; const Range& unit : units) {
      // An empty passage keeps its name, and hiding it changes nothing.
      features_.push_back({by_sentences ? absl::StrCat(name, "[", place++, "]") : name,
                           std::string(text.substr(unit.start, unit.size())),
                           core::Cell{text.empty() ? 0U : 1U}});
      spans_.push_back({start + unit.start, start + unit.end});
    }
    passages_.push_back({text, std::move(units)});
  }

  void ReadReference(int /*row*/, std::span<core::Cell> simplified_inputs) const override {
    std::ranges::fill(simplified_inputs, 0);
  }

  void WriteMasked(const core::Cell* simplified_inputs, tables::Dictionary& texts,
                   std::vector<core::Cell>& cells) const override {
    std::string shown;
    for (const auto& [text, units] : passages_) {
      const std::span own(std::exchange(simplified_inputs, simplified_inputs + units.size()),
                          units.size());
      const bool is_hidden = std::ranges::none_of(own, std::identity());
      if (text.empty() || (is_hidden && split_.mask().empty())) continue;
      const auto is_shown = [&](size_t unit) { return own[unit] != 0; };
      AppendPassage(WithUnitsHidden(text, units, is_shown, split_.mask()), shown);
    }
    cells.push_back(texts.Intern(shown));
  }

  // A mask may get a space on each side.
  int64_t MostTextBytes() const override {
    return std::ssize(joined_) + std::ssize(features_) * (std::ssize(split_.mask()) + 2);
  }

  std::string_view text() const override { return joined_; }

  void Describe(v1::SplitColumn& column) const override {
    column.set_text(joined_);
    for (const Range& range : spans_) {
      v1::Span& span = *column.add_spans();
      span.set_start(range.start);
      span.set_end(range.end);
    }
  }

 private:
  struct Passage {
    std::string_view text;
    std::vector<Range> units;
  };

  const v1::Split& split_;
  std::vector<Passage> passages_;
  std::string joined_;
  std::vector<Range> spans_;  // of the features, in `joined_`
};

}  // namespace

absl::StatusOr<std::unique_ptr<Content>> SplitPassages(const v1::Split& split,
                                                       const v1::Column& column, int row,
                                                       int most_units) {
  const auto& all = column.tensors().texts();
  int count = tables::CellsPerRow(column);
  const int first = row * count;
  while (count > 0 && all[first + count - 1].empty()) --count;
  if (count == 0) return Error(reason::kInvalidTable, "there are no passages");
  if (count > most_units) return TooManyUnits(count, most_units, v1::UNIT_PASSAGES);
  auto content = std::make_unique<PassageContent>(split);
  for (int k = 0; k < count; ++k) content->Add(all[first + k]);
  if (std::ssize(content->features()) <= most_units) return content;
  return TooManyUnits(std::ssize(content->features()), most_units, v1::UNIT_PASSAGES);
}

}  // namespace ishap::split
