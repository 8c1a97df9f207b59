#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

namespace ishap::pictures {

// The colours, for light and dark, and the classes that canvases use.
extern const char* const kCanvasStyle;

// Widths are measured for the usual letters. These convert some room in pixels for the smaller
// letters of the class "faint", and for the broader ones of the class "strong".
inline int RoomForFaint(int room) { return room * 13 / 12; }
inline int RoomForStrong(int room) { return room * 9 / 10; }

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
  // The wide size is for a desktop. The narrow size is for a phone, where panels stack what
  // otherwise stands side by side.
  enum class Size { kWide, kNarrow };

  // `names` lists all feature names, so that shortened names can be kept distinct.
  Canvas(Size size, std::vector<std::string> names) : size_(size), names_(std::move(names)) {}

  bool is_narrow() const { return size_ == Size::kNarrow; }
  int width() const { return is_narrow() ? 360 : 860; }
  // The edges of what panels draw.
  int left() const { return is_narrow() ? 4 : 16; }
  int right() const { return width() - left(); }
  int room() const { return right() - left(); }

  std::string Fit(const std::string& name, int room) const;
  // "a & b", with both names shortened as needed.
  std::string FitPair(const std::string& first, const std::string& second, int room) const;

  // Text that is wider than `room` pixels is shortened, and shows in full as a tooltip.
  void Text(const char* classes, double x, double y, const std::string& text, int room = INT16_MAX);
  // Centred on `x`, as far as the edges allow.
  void TextAround(const char* classes, double x, double y, const std::string& text);
  // Writes a note at the bottom, in as many lines as it takes.
  void Note(const std::string& text);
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
  void Heading(const std::string& title, const std::string& note,
               const std::string& second_note = "");

  double bottom() const { return bottom_; }
  void Advance(double height) { bottom_ += height; }

  // These give the SVG for embedding in a page, and as a file of its own.
  std::string InlineSvg(const std::string& description) const;
  std::string Document(const std::string& description) const;

 private:
  Size size_;
  std::vector<std::string> names_;
  std::string elements_;
  double bottom_ = 0;
};

// One dot, as steps of a path of the class "dots".
std::string DotAt(double x, double y);
// A rectangle, as steps of a path.
std::string RectangleAt(double x, double y, double width, double height);

}  // namespace ishap::pictures
