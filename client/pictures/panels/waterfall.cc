#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/numbers.h"
#include "client/pictures/words/parts.h"
#include "client/pictures/words/sentences.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

class Waterfall {
 public:
  Waterfall(const v1::Explanation& explanation, const View& view, Canvas& canvas)
      : explanation_(explanation),
        numbers_(explanation),
        canvas_(canvas),
        top_(TopPartsOf(
            explanation, view.top,
            static_cast<int>(std::min<int64_t>(int64_t{view.top} * kFeaturesPerPart, INT32_MAX)))) {
    double level = explanation.base_value();
    x_.Include(level);
    for (const v1::Part* part : top_.shown) Add(*part, level);
    if (top_.rest_count > 0) Add(top_.rest, level);
    if (canvas.is_narrow()) label_right_ = kNarrowLabelRight;
    x_.from_pixel = label_right_ + (canvas.is_narrow() ? 8 : 30);
    x_.to_pixel = canvas.width() - (canvas.is_narrow() ? NarrowNumbersWidth() + 14 : 150);
  }

  void Draw() {
    const double top = canvas_.bottom() + 26;
    double bottom = top;
    for (const Row& row : rows_) {
      if (row.member < 0 && row.part->features_size() > 1) {
        canvas_.Path(
            IsDoubtful(*row.part) ? "doubtful" : "band",
            RectangleAt(canvas_.left() / 2.0, bottom + 1, canvas_.width() - canvas_.left(),
                        HeightOf(row) + HeightOf({.member = 0}) * row.part->features_size() - 2));
      }
      bottom += HeightOf(row);
    }
    for (const double tick :
         x_.Ticks(std::max(2, static_cast<int>(x_.to_pixel - x_.from_pixel) / 75))) {
      canvas_.Line("grid", x_(tick), top, x_(tick), bottom + 4);
      canvas_.Text("faint middle", x_(tick), bottom + 18,
                   x_.Label(tick, numbers_.probability()) + (numbers_.probability() ? "%" : ""));
    }
    canvas_.TextAround(
        "", x_(explanation_.base_value()), top - 10,
        absl::StrCat(NameOfBase(explanation_), " ", numbers_.Level(explanation_.base_value())));
    double y = top;
    double last_bar = top - 5;
    for (const Row& row : rows_) {
      const double middle = y + HeightOf(row) / 2;
      if (row.member < 0)
        canvas_.Line("step", x_(row.from), std::exchange(last_bar, middle), x_(row.from), middle);
      DrawLabel(row, middle);
      if (row.member < 0 || HasContributions(*row.part)) DrawBar(row, middle);
      y += HeightOf(row);
    }
    const double end = x_(explanation_.prediction());
    canvas_.Line("step", end, last_bar, end, bottom + 4);
    canvas_.Path("plain", absl::StrFormat("M%.1f %.0fl5 8h-10z", end, bottom + 22));
    canvas_.TextAround("strong", end, bottom + 45,
                       "prediction " + numbers_.Level(explanation_.prediction()));
    canvas_.Advance(bottom + 50 - canvas_.bottom());
    if (const std::string doubts = Doubts(top_.shown); !doubts.empty()) canvas_.Note(doubts);
  }

 private:
  static constexpr int kFeaturesPerPart = 2;
  // The names take what they need, within these.
  static constexpr int kLeastLabelRight = 230;
  static constexpr int kGroupNameRight = 180;
  static constexpr int kMostLabelRight = 480;
  static constexpr int kNarrowLabelRight = 146;

  struct Row {
    const v1::Part* part;
    int member;  // -1 for the part itself
    double from;
    double value;
    double std_error;
    double part_end;  // where the line to the next part runs
  };

  // A narrow row has two lines: the name over its value, and the number over its error.
  double HeightOf(const Row& row) const {
    if (canvas_.is_narrow()) return row.member < 0 ? 38 : 33;
    return row.member < 0 ? 30 : 21;
  }

  // Whole or not at all, since its margin must not be cut off.
  std::string NoteOf(const v1::Part& group) const {
    const std::string note = OneByOne(group, numbers_);
    return DisplayWidth(note, Unit::kPixels) <= label_right_ - canvas_.left() ? note : "";
  }

  int NarrowNumbersWidth() const {
    int width = 0;
    for (const Row& row : rows_) {
      width = std::max({width, DisplayWidth(numbers_.Signed(row.value), Unit::kPixels) * 10 / 9,
                        DisplayWidth(numbers_.Margin(row.std_error), Unit::kPixels)});
    }
    return width;
  }

  void Add(const v1::Part& part, double& level) {
    rows_.push_back({&part, -1, level, part.value(), part.std_error(), level + part.value()});
    for (int member = 0; member < part.features_size(); ++member)
      label_right_ = std::clamp(
          DisplayWidth(Assignment(part, member), Unit::kPixels) * 10 / 9 + 2 * canvas_.left(),
          label_right_, kMostLabelRight);
    double inside = level;
    level += part.value();
    x_.Include(level - kStandardErrorsShown * part.std_error());
    x_.Include(level + kStandardErrorsShown * part.std_error());
    if (part.features_size() < 2) return;
    label_right_ = std::max(
        label_right_, kGroupNameRight + DisplayWidth(OneByOne(part, numbers_), Unit::kPixels));
    for (const int member : MembersBySize(part)) {
      const double own = HasContributions(part) ? part.contributions(member).value() : 0;
      rows_.push_back({&part, member, inside, own, 0, level});
      x_.Include(inside += own);
    }
  }

  void DrawLabel(const Row& row, double middle) {
    const int size = row.part->features_size();
    const bool is_group = row.member < 0 && size > 1;
    const char* style = size == 0 ? "faint" : row.member < 0 ? "strong" : "";
    const int member = std::max(row.member, 0);
    const std::string name = size == 0  ? Count(top_.rest_count, "smaller part")
                             : is_group ? absl::StrCat("These ", size, " together")
                                        : row.part->features(member);
    const std::string value = size == 0               ? ""
                              : !is_group             ? ShownValue(*row.part, member)
                              : IsDoubtful(*row.part) ? "(doubtful)"
                                                      : NoteOf(*row.part);
    const int left = canvas_.left() + (row.member < 0 ? 0 : canvas_.is_narrow() ? 8 : 14);
    // Name and value stand apart, so that right-to-left text in one cannot reorder the other.
    if (canvas_.is_narrow()) {
      canvas_.Text(style, left, middle + (value.empty() ? 4.5 : -3), name, label_right_ - left);
      canvas_.Text("faint", left, middle + 12, value, label_right_ - left);
      return;
    }
    const int room = label_right_ - left - 14;
    const int for_value =
        std::min(DisplayWidth(value, Unit::kPixels),
                 std::max(room * 2 / 5, room - DisplayWidth(name, Unit::kPixels) * 10 / 9));
    canvas_.Text(style, left, middle + 4.5, name, room - for_value);
    canvas_.Text("faint end", label_right_, middle + 4.5, value, for_value);
  }

  void DrawBar(const Row& row, double middle) {
    const bool part = row.member < 0;
    const bool up = row.value > 0;
    const double end = x_(row.from + row.value);
    const std::string of_effects = numbers_.Margin(row.part->effect_std_error());
    const std::string tip =
        !part
            ? ""
            : absl::StrCat("one by one ", numbers_.Signed(row.part->individual_effect()),
                           ", by acting together ", numbers_.Signed(row.part->interaction_effect()),
                           ", with other parts ", numbers_.Signed(row.part->shared_effect()),
                           of_effects.empty() ? "" : "; each ", of_effects);
    canvas_.Arrow(part ? (up ? "up" : "down") : (up ? "up light" : "down light"), x_(row.from), end,
                  middle, part ? 20 : 11, tip);
    const double reach = x_(row.from + row.value + kStandardErrorsShown * row.std_error) - end;
    if (reach > 1.5)
      canvas_.Path("mark", absl::StrFormat("M%.1f %.1fv8m0-4h%.1fm0-4v8", end - reach, middle - 4,
                                           2 * reach));
    DrawNumber(row, std::max(x_(row.from), end + reach) + 7, middle);
  }

  // From `x` on, or in a column of their own.
  void DrawNumber(const Row& row, double x, double middle) {
    const std::string value = numbers_.Signed(row.value);
    const std::string margin = numbers_.Margin(row.std_error);
    const std::string style = row.member >= 0 || value == "0" ? "faint"
                              : row.value > 0                 ? "strong up"
                                                              : "strong down";
    if (canvas_.is_narrow()) {
      canvas_.Text((style + " end").c_str(), canvas_.right(), middle + (margin.empty() ? 4.5 : -3),
                   value);
      canvas_.Text("faint end", canvas_.right(), middle + 12, margin);
      return;
    }
    const double width = DisplayWidth(value, Unit::kPixels) * 1.15;
    const double line = x_(row.part_end);
    if (row.member >= 0 && x - 4 < line && line < x + width) x = line + 5;
    canvas_.Text(style.c_str(), x, middle + 4.5, value);
    canvas_.Text("faint", x + width + 4, middle + 4.5, margin);
  }

  const v1::Explanation& explanation_;
  Numbers numbers_;
  Canvas& canvas_;
  TopParts top_;
  std::vector<Row> rows_;
  int label_right_ = kLeastLabelRight;
  Axis x_;
};

}  // namespace

void DrawWaterfall(const v1::Explanation& explanation, const View& view, Canvas& canvas) {
  Waterfall(explanation, view, canvas).Draw();
}

}  // namespace ishap::pictures
