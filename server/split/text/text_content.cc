#include "server/split/text/text_content.h"

#include "absl/strings/str_cat.h"
#include "server/split/segments.h"
#include "server/split/text/text_units.h"

namespace ishap::split {
namespace {

// A longer sentence is cut evenly, so that opening one piece never takes all the features.
constexpr int kMostWordsInPiece = 30;

// The words of each sentence, by their numbers.
std::vector<Range> PiecesOf(std::string_view text, std::span<const Range> words) {
  std::vector<Range> pieces;
  int first = 0;
  std::vector<Range> sentences = Sentences(text);
  sentences.push_back({0, INT32_MAX});
  for (const Range& sentence : sentences) {
    int end = first;
    while (end < std::ssize(words) && words[end].start < sentence.end) ++end;
    for (int left = (end - first + kMostWordsInPiece - 1) / kMostWordsInPiece; left > 0; --left) {
      pieces.push_back({first, first + (end - first) / left});
      first = pieces.back().end;
    }
  }
  return pieces;
}

class TextContent final : public Content {
 public:
  // Each piece is a feature, and holds some units in a row.
  TextContent(const v1::Split& split, std::optional<std::string_view> text,
              std::vector<Range> units, std::vector<Range> pieces)
      : split_(split),
        text_(text.value_or("")),
        is_missing_(!text),
        units_(std::move(units)),
        read_text_(text_),
        read_units_(units_) {
    SetPieces(std::move(pieces));
  }

  void ReadReference(int /*row*/, std::span<core::Cell> simplified_inputs) const override {
    std::ranges::fill(simplified_inputs, 0);
  }

  void WriteMasked(const core::Cell* simplified_inputs, tables::Dictionary& texts,
                   std::vector<core::Cell>& cells) const override {
    const auto is_shown = [&](size_t unit) { return simplified_inputs[piece_of_[unit]] != 0; };
    const bool is_instance = std::ranges::equal(
        features_, std::span(simplified_inputs, features_.size()), {}, &Feature::simplified_input);
    cells.push_back(is_missing_   ? texts.InternMissing()
                    : is_instance ? texts.Intern(text_)
                                  : texts.Intern(WithUnitsHidden(read_text_, read_units_, is_shown,
                                                                 split_.mask())));
  }

  // A mask may get a space on each side.
  int64_t MostTextBytes() const override {
    return std::ssize(text_) + std::ssize(units_) * (std::ssize(split_.mask()) + 2);
  }

  std::string_view text() const override { return text_; }

  void LeaveOutEnd(int start) override {
    read_text_ = text_.substr(0, start);
    std::erase_if(read_units_, [&](const Range& unit) { return unit.start >= start; });
    read_units_.back().end = std::min(read_units_.back().end, start);
    SetPieces(pieces_);
  }

  void Describe(v1::SplitColumn& column) const override {
    column.set_text(std::string(text_));
    for (const Range& piece : pieces_) {
      v1::Span& span = *column.add_spans();
      span.set_start(BytesOf(piece).start);
      span.set_end(BytesOf(piece).end);
    }
  }

  void Open(const std::vector<bool>& is_chosen) override {
    std::vector<Range> pieces;
    for (size_t k = 0; k < pieces_.size(); ++k) {
      if (!is_chosen[k]) pieces.push_back(pieces_[k]);
      for (int unit = pieces_[k].start; is_chosen[k] && unit < pieces_[k].end; ++unit)
        pieces.push_back({unit, unit + 1});
    }
    SetPieces(std::move(pieces));
  }

 private:
  Range BytesOf(const Range& piece) const {
    return {units_[piece.start].start, units_[piece.end - 1].end};
  }

  void SetPieces(std::vector<Range> pieces) {
    pieces_ = std::move(pieces);
    features_.clear();
    piece_of_.clear();
    for (const Range& piece : pieces_) {
      const bool is_closed = piece.size() > 1;
      std::string value(text_.substr(BytesOf(piece).start, BytesOf(piece).size()));
      // Hiding changes nothing if the model does not read the unit, or if that spells the mask.
      const bool is_read = piece.start < std::ssize(read_units_);
      const core::Cell shown = is_read && (is_closed || value != split_.mask()) ? 1 : 0;
      piece_of_.resize(piece.end, static_cast<int>(features_.size()));
      features_.push_back({absl::StrCat(split_.column(), "[", piece.start,
                                        is_closed ? absl::StrCat(":", piece.end) : "", "]"),
                           std::move(value), shown, is_closed && is_read ? piece.size() : 0});
    }
  }

  const v1::Split& split_;
  std::string_view text_;
  bool is_missing_;
  std::vector<Range> units_;    // in bytes
  std::string_view read_text_;  // the start that the model reads
  std::vector<Range> read_units_;
  std::vector<Range> pieces_;  // in units
  std::vector<int> piece_of_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Content>> SplitText(const v1::Split& split,
                                                   const tables::Value& text, int most_single_words,
                                                   int most_units) {
  const auto* given = std::get_if<std::string_view>(&text);
  const std::string_view whole = given != nullptr ? *given : "";
  std::vector<Range> units = split.by() == v1::UNIT_WORDS       ? Words(whole)
                             : split.by() == v1::UNIT_TOKENS    ? Tokens(whole)
                             : split.by() == v1::UNIT_SENTENCES ? Sentences(whole)
                                                                : Paragraphs(whole);
  std::vector<Range> pieces;
  const bool is_fine = split.by() == v1::UNIT_WORDS || split.by() == v1::UNIT_TOKENS;
  if (is_fine && std::ssize(units) > most_single_words) {
    pieces = PiecesOf(whole, units);
  } else {
    for (int unit = 0; unit < std::ssize(units); ++unit) pieces.push_back({unit, unit + 1});
  }
  if (std::ssize(pieces) > most_units) {
    return TooManyUnits(std::ssize(pieces), most_units,
                        pieces.size() < units.size() ? v1::UNIT_SENTENCES : split.by());
  }
  return std::make_unique<TextContent>(split,
                                       given != nullptr ? std::optional(whole) : std::nullopt,
                                       std::move(units), std::move(pieces));
}

}  // namespace ishap::split
