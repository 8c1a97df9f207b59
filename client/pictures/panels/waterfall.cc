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
    x_.from_pixel = label_right_ + 30;
  }

  void Draw() {
    const double top = canvas_.bottom() + 26;
    double bottom = top;
    for (const Row& row : rows_) {
      if (row.member < 0 && row.part->features_size() > 1) {
        canvas_.Path(IsDoubtful(*row.part) ? "doubtful" : "band",
                     absl::StrFormat("M8 %.0fH%dv%.0fH8z", bottom + 1, Canvas::kWidth - 8,
                                     kPartHeight + kMemberHeight * row.part->features_size() - 2));
      }
      bottom += row.height();
    }
    for (const double tick : x_.Ticks(static_cast<int>(x_.to_pixel - x_.from_pixel) / 75)) {
      canvas_.Line("grid", x_(tick), top, x_(tick), bottom + 4);
      canvas_.Text("faint middle", x_(tick), bottom + 18,
                   x_.Label(tick, numbers_.probability()) + (numbers_.probability() ? "%" : ""));
    }
    canvas_.Text(
        "middle", x_(explanation_.base_value()), top - 10,
        absl::StrCat(NameOfBase(explanation_), " ", numbers_.Level(explanation_.base_value())));
    double y = top;
    double last_bar = top - 5;
    for (const Row& row : rows_) {
      const double middle = y + row.height() / 2;
      if (row.member < 0)
        canvas_.Line("step", x_(row.from), std::exchange(last_bar, middle), x_(row.from), middle);
      DrawLabel(row, middle + 4.5);
      if (row.member < 0 || HasContributions(*row.part)) DrawBar(row, middle);
      y += row.height();
    }
    const double end = x_(explanation_.prediction());
    canvas_.Line("step", end, last_bar, end, bottom + 4);
    canvas_.Path("plain", absl::StrFormat("M%.1f %.0fl5 8h-10z", end, bottom + 22));
    canvas_.Text("strong middle", end, bottom + 45,
                 "prediction " + numbers_.Level(explanation_.prediction()));
    canvas_.Advance(bottom + 50 - canvas_.bottom());
    if (const std::string doubts = Doubts(top_.shown); !doubts.empty()) {
      canvas_.Text("faint", Canvas::kMargin, canvas_.bottom() + 18, doubts);
      canvas_.Advance(24);
    }
  }

 private:
  static constexpr int kFeaturesPerPart = 2;
  static constexpr double kPartHeight = 30;
  static constexpr double kMemberHeight = 21;
  // The names take what they need, within these.
  static constexpr int kLeastLabelRight = 230;
  static constexpr int kMostLabelRight = 480;

  struct Row {
    const v1::Part* part;
    int member;  // -1 for the part itself
    double from;
    double value;
    double std_error;

    double height() const { return member < 0 ? kPartHeight : kMemberHeight; }
  };

  void Add(const v1::Part& part, double& level) {
    rows_.push_back({&part, -1, level, part.value(), part.std_error()});
    for (int member = 0; member < part.features_size(); ++member)
      label_right_ = std::clamp(
          DisplayWidth(Assignment(part, member), Unit::kPixels) * 10 / 9 + 2 * Canvas::kMargin,
          label_right_, kMostLabelRight);
    double inside = level;
    level += part.value();
    x_.Include(level - kStandardErrorsShown * part.std_error());
    x_.Include(level + kStandardErrorsShown * part.std_error());
    if (part.features_size() < 2) return;
    for (const int member : MembersBySize(part)) {
      const double own = HasContributions(part) ? part.contributions(member).value() : 0;
      rows_.push_back({&part, member, inside, own, 0});
      x_.Include(inside += own);
    }
  }

  void DrawLabel(const Row& row, double y) {
    const int size = row.part->features_size();
    if (row.member < 0 && size != 1) {
      canvas_.Text(size == 0 ? "faint" : "strong", Canvas::kMargin, y,
                   size == 0 ? Count(top_.rest_count, "smaller part")
                             : absl::StrCat("These ", size, " together",
                                            IsDoubtful(*row.part) ? " (doubtful)" : ""));
      return;
    }
    // Name and value stand apart, so that right-to-left text in one cannot reorder the other.
    const int member = std::max(row.member, 0);
    const int left = Canvas::kMargin + (row.member < 0 ? 0 : 14);
    const std::string& name = row.part->features(member);
    const std::string value = ShownValue(*row.part, member);
    const int room = label_right_ - left - 14;
    const int for_value =
        std::min(DisplayWidth(value, Unit::kPixels),
                 std::max(room * 2 / 5, room - DisplayWidth(name, Unit::kPixels) * 10 / 9));
    canvas_.Text(row.member < 0 ? "strong" : "", left, y, name, room - for_value);
    canvas_.Text("faint end", label_right_, y, value, for_value);
  }

  void DrawBar(const Row& row, double middle) {
    const bool part = row.member < 0;
    const bool up = row.value > 0;
    const double end = x_(row.from + row.value);
    const std::string tip =
        !part
            ? ""
            : absl::StrCat("one by one ", numbers_.Signed(row.part->individual_effect()),
                           ", by acting together ", numbers_.Signed(row.part->interaction_effect()),
                           ", with other parts ", numbers_.Signed(row.part->shared_effect()));
    canvas_.Arrow(part ? (up ? "up" : "down") : (up ? "up light" : "down light"), x_(row.from), end,
                  middle, part ? 20 : 11, tip);
    const double reach = x_(row.from + row.value + kStandardErrorsShown * row.std_error) - end;
    if (reach > 1.5)
      canvas_.Path("mark", absl::StrFormat("M%.1f %.1fv8m0-4h%.1fm0-4v8", end - reach, middle - 4,
                                           2 * reach));
    const double x = std::max(x_(row.from), end + reach) + 7;
    const std::string value = numbers_.Signed(row.value);
    canvas_.Text(!part || value == "0" ? "faint"
                 : up                  ? "strong up"
                                       : "strong down",
                 x, middle + 4.5, value);
    const std::string margin = numbers_.Margin(row.std_error);
    if (!margin.empty())
      canvas_.Text("faint", x + DisplayWidth(value, Unit::kPixels) * 1.15 + 4, middle + 4.5,
                   margin);
  }

  const v1::Explanation& explanation_;
  Numbers numbers_;
  Canvas& canvas_;
  TopParts top_;
  std::vector<Row> rows_;
  int label_right_ = kLeastLabelRight;
  Axis x_{0, Canvas::kWidth - 150};
};

}  // namespace

void DrawWaterfall(const v1::Explanation& explanation, const View& view, Canvas& canvas) {
  Waterfall(explanation, view, canvas).Draw();
}

}  // namespace ishap::pictures
