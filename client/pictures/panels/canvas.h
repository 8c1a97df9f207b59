#pragma once

#include <cmath>
#include <string>
#include <vector>

namespace ishap::pictures {

// The colours, for light and dark, and the classes that canvases use.
extern const char* const kCanvasStyle;

// Maps numbers to pixels.
struct Axis {
  double from_pixel = 0;
  double to_pixel = 0;
  double low = INFINITY;
  double high = -INFINITY;

  void Include(double value);
  double operator()(double value) const;
  // At most about `count` round numbers.
  std::vector<double> Ticks(int count) const;
  std::string Label(double tick, bool percent = false) const;
};

// SVG elements, in panels below each other. It escapes all text.
class Canvas {
 public:
  static constexpr int kWidth = 860;
  static constexpr int kMargin = 16;

  // Text that is cut to `room` pixels keeps its whole as a tooltip.
  void Text(const char* classes, double x, double y, const std::string& text,
            int room = kWidth - 2 * kMargin);
  void Line(const char* classes, double x1, double y1, double x2, double y2, double width = 0);
  void Path(const std::string& classes, const std::string& steps, const std::string& tip = "");
  // A bar that points from one place to the other.
  void Arrow(const char* classes, double from, double to, double middle, double height,
             const std::string& tip = "");
  // Red or blue by the sign of `share`, and the stronger the nearer it is to 1 or -1.
  void Tint(double share, const std::string& steps, const std::string& tip);
  void Jpeg(const char* classes, const std::string& bytes, double x, double y, double width,
            double height);
  // Starts a panel at the bottom.
  void Heading(const std::string& title, const std::string& note);

  double bottom() const { return bottom_; }
  void Advance(double height) { bottom_ += height; }

  // To go into a page, or to stand alone.
  std::string InlineSvg(const std::string& description) const;
  std::string Document(const std::string& description) const;

 private:
  std::string elements_;
  double bottom_ = 0;
};

// One dot, as steps of a path of the class "dots".
std::string DotAt(double x, double y);
// A rectangle, as steps of a path.
std::string RectangleAt(double x, double y, double width, double height);

}  // namespace ishap::pictures
