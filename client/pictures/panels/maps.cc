#include <map>
#include <numeric>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/pictures/panels/panels.h"
#include "client/pictures/words/splits.h"
#include "client/pictures/words/wording.h"

namespace ishap::pictures {
namespace {

constexpr double kImageSide = 400;
constexpr double kTallestVariable = 46;
constexpr double kTallestWindow = 520;

// Where a map's rows and columns lie on the canvas.
struct Frame {
  double left = 0;
  double top = 0;
  double per_column = 0;
  double per_row = 0;

  double X(double column) const { return left + per_column * column; }
  double Y(double row) const { return top + per_row * row; }
  std::string Steps(const v1::Box& box) const {
    return RectangleAt(X(box.left()), Y(box.top()), per_column * box.width(),
                       per_row * box.height());
  }
};

struct MapLabel {
  double x;  // of its middle
  double y;
  double half_width;

  bool Meets(const MapLabel& other) const {
    return std::abs(x - other.x) < half_width + other.half_width && std::abs(y - other.y) < 13;
  }
};

using Boxes = std::vector<const v1::Box*>;

// The edges of the boxes, without those that two of them share.
std::string OutlineOf(const Boxes& boxes, const Frame& frame) {
  // Along each line, the places at which an edge begins or ends.
  std::map<int, std::set<int>> level;
  std::map<int, std::set<int>> upright;
  const auto toggle = [](std::set<int>& ends, int first, int length) {
    for (const int end : {first, first + length}) {
      if (!ends.insert(end).second) ends.erase(end);
    }
  };
  for (const v1::Box* box : boxes) {
    for (const int y : {box->top(), box->top() + box->height()})
      toggle(level[y], box->left(), box->width());
    for (const int x : {box->left(), box->left() + box->width()})
      toggle(upright[x], box->top(), box->height());
  }
  std::string steps;
  for (const auto& [y, ends] : level) {
    for (auto end = ends.begin(); end != ends.end(); std::advance(end, 2))
      absl::StrAppendFormat(&steps, "M%.1f %.1fH%.1f", frame.X(*end), frame.Y(y),
                            frame.X(*std::next(end)));
  }
  for (const auto& [x, ends] : upright) {
    for (auto end = ends.begin(); end != ends.end(); std::advance(end, 2))
      absl::StrAppendFormat(&steps, "M%.1f %.1fV%.1f", frame.X(x), frame.Y(*end),
                            frame.Y(*std::next(end)));
  }
  return steps;
}

// The middle of the box that is nearest to the middle of all, which may lie outside a curved shape.
std::pair<double, double> MiddleOf(const Boxes& boxes, const Frame& frame) {
  const auto middle = [&](const v1::Box* box) {
    return std::pair(frame.X(box->left() + box->width() / 2.0),
                     frame.Y(box->top() + box->height() / 2.0));
  };
  double x = 0;
  double y = 0;
  double area = 0;
  for (const v1::Box* box : boxes) {
    const double own = 1.0 * box->width() * box->height();
    x += own * middle(box).first;
    y += own * middle(box).second;
    area += own;
  }
  return middle(std::ranges::min(boxes, {}, [&](const v1::Box* box) {
    return std::hypot(middle(box).first - x / area, middle(box).second - y / area);
  }));
}

class MapPanel {
 public:
  MapPanel(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas)
      : column_(column),
        map_(column.map()),
        marks_(MarksOf(explanation, column)),
        canvas_(canvas),
        boxes_(marks_.size()) {
    for (const v1::Box& box : map_.boxes()) boxes_[box.feature()].push_back(&box);
  }

  // The image as it is, and beside or below it in grey under the colours.
  void DrawImage() {
    const double scale =
        std::min<double>(kImageSide, canvas_.room()) / std::max(map_.width(), map_.height());
    const double width = scale * map_.width();
    const double height = scale * map_.height();
    canvas_.Jpeg("", map_.jpeg(), canvas_.left(), canvas_.bottom(), width, height);
    if (canvas_.is_narrow()) canvas_.Advance(height + 6);
    frame_ = {canvas_.left() + (canvas_.is_narrow() ? 0 : canvas_.left() + width), canvas_.bottom(),
              scale, scale};
    canvas_.Jpeg("grey", map_.jpeg(), frame_.left, frame_.top, width, height);
    DrawTints();
    DrawLabelled();
    canvas_.Advance(height + 6);
  }

  void DrawWindow() {
    const double left = canvas_.is_narrow() ? 70 : 130;
    const double width = canvas_.right() - left;
    frame_ = {left, canvas_.bottom(), width / map_.width(),
              std::min(kTallestVariable, kTallestWindow / map_.height())};
    DrawTints();
    for (const Boxes& boxes : boxes_) canvas_.Path("cell", OutlineOf(boxes, frame_));
    const int named_every = static_cast<int>(std::ceil(14 / frame_.per_row));
    for (int64_t row = 0; row < map_.height(); row += named_every) {
      const auto& names = column_.split().variables();
      canvas_.Text("end", left - 8, frame_.Y(0.5 + static_cast<double>(row)) + 4.5,
                   row < names.size()   ? names[static_cast<int>(row)]
                   : map_.height() == 1 ? column_.split().column()
                                        : absl::StrCat("variable ", row),
                   static_cast<int>(left) - 8);
    }
    for (int row = 0; !map_.series().empty() && row < map_.height(); ++row) DrawSeries(row);
    DrawLabelled();
    const double bottom = frame_.Y(map_.height());
    const Axis steps{frame_.X(0.5), frame_.X(map_.width() - 0.5), 0, map_.width() - 1.0};
    for (const double tick :
         steps.Ticks(std::clamp(map_.width() - 1, 1, canvas_.is_narrow() ? 5 : 10)))
      canvas_.Text("faint middle", steps(tick), bottom + 16, steps.Label(tick));
    canvas_.Text("faint end", left - 8, bottom + 16, "step");
    canvas_.Advance(bottom + 22 - canvas_.bottom());
  }

 private:
  void DrawTints() {
    for (size_t k = 0; k < marks_.size(); ++k) {
      if (marks_[k].part == nullptr) continue;
      std::string steps;
      for (const v1::Box* box : boxes_[k]) steps += frame_.Steps(*box);
      canvas_.Tint(marks_[k].share, steps,
                   absl::StrCat(column_.features(static_cast<int>(k)), ": ", marks_[k].details));
    }
  }

  // Each variable on its own scale.
  void DrawSeries(int row) {
    const size_t count = map_.series_size() / map_.height();
    const std::span values(map_.series().data() + row * count, count);
    Axis y{frame_.Y(row + 0.85), frame_.Y(row + 0.15)};
    for (const float value : values) {
      if (std::isfinite(value)) y.Include(value);
    }
    std::string steps;
    for (size_t k = 0; k < count; ++k) {
      if (!std::isfinite(values[k])) continue;
      absl::StrAppendFormat(
          &steps, "%c%.1f %.1f", k > 0 && std::isfinite(values[k - 1]) ? 'L' : 'M',
          frame_.X((0.5 + static_cast<double>(k)) / static_cast<double>(count) * map_.width()),
          y(values[k]));
    }
    canvas_.Path("series", steps);
  }

  // A part has one outline and its value once, and each other piece of it has its letter.
  void DrawLabelled() {
    std::map<const v1::Part*, Boxes> of_part;
    for (size_t k = 0; k < marks_.size(); ++k) {
      if (!marks_[k].value.empty())
        std::ranges::copy(boxes_[k], std::back_inserter(of_part[marks_[k].part]));
    }
    std::set<const v1::Part*> done;
    for (const Mark& mark : marks_) {
      if (of_part.contains(mark.part) && done.insert(mark.part).second)
        canvas_.Path(mark.part_raises() ? "raises" : "lowers",
                     OutlineOf(of_part[mark.part], frame_));
    }
    std::vector<size_t> by_size(marks_.size());
    std::iota(by_size.begin(), by_size.end(), 0);
    std::ranges::stable_sort(by_size, std::greater(),
                             [&](size_t k) { return marks_[k].part_size(); });
    std::vector<MapLabel> labels;
    for (const size_t k : by_size) {
      const Mark& mark = marks_[k];
      if (mark.value.empty() || boxes_[k].empty()) continue;
      const auto [x, y] = MiddleOf(boxes_[k], frame_);
      const bool is_first = done.erase(mark.part) > 0;
      const std::string label =
          !is_first ? mark.letter : mark.letter + (mark.letter.empty() ? "" : " ") + mark.value;
      const double half = 0.55 * DisplayWidth(label, Unit::kPixels);
      const MapLabel own{std::min(x, canvas_.right() - half), y, half};
      // Where features are narrow, the larger part's label stands.
      if (std::ranges::any_of(labels, [&](const MapLabel& other) { return own.Meets(other); }))
        continue;
      labels.push_back(own);
      canvas_.Text("strong middle halo", own.x, y + 4.5, label);
    }
  }

  const v1::SplitColumn& column_;
  const v1::Map& map_;
  std::vector<Mark> marks_;
  Canvas& canvas_;
  std::vector<Boxes> boxes_;  // of each feature
  Frame frame_;
};

}  // namespace

void DrawMap(const v1::Explanation& explanation, const v1::SplitColumn& column, Canvas& canvas) {
  MapPanel panel(explanation, column, canvas);
  column.map().jpeg().empty() ? panel.DrawWindow() : panel.DrawImage();
}

}  // namespace ishap::pictures
