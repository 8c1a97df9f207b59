#pragma once

#include <span>
#include <string>
#include <vector>

#include "client/pictures/overview/overview.h"
#include "client/pictures/overview/value_scale.h"
#include "client/pictures/panels/canvas.h"
#include "client/pictures/words/numbers.h"

namespace ishap::pictures {

// A band across the canvas, which names the features of the rows below it.
void DrawBand(std::span<const std::string> features, const std::string& note, Canvas& canvas);

// A beeswarm plot: rows of dots over one horizontal axis, with a label and a number to the left of
// each row. Each function draws below what was drawn before.
class SwarmPlot {
 public:
  using Points = std::span<const Overview::Point>;

  // The axis covers `range` and 0. `numbers` and `canvas` must outlive the plot. On a wide canvas,
  // `has_remarks` leaves the right half free for text.
  SwarmPlot(const Axis& range, const Numbers& numbers, Canvas& canvas, bool has_remarks = false);

  // The heading of the numbers, and the key to the dots' colours.
  void DrawKey();
  // A row whose dots are coloured by the feature's value.
  void DrawFeature(const std::string& name, const std::string& number, Points points,
                   const ValueScale& scale);
  // A row with a bar for the points' mean, in front of their dots. The remark stands to the right
  // of the row, or below it on a narrow canvas.
  void DrawMean(const std::string& name, Points points, const std::string& remark = "");
  // A row with a tick at `mean`. The dots are coloured if the scale is one of numbers.
  void DrawSet(const std::string& name, double mean, Points points, const ValueScale& scale);
  void DrawSpace(double height) { StartRow(height); }
  void DrawAxis();

 private:
  // Returns the row's vertical middle.
  double StartRow(double height);
  void DrawLabels(const char* style, int left, const std::string& name, const char* number_style,
                  const std::string& number, double middle);
  void DrawSignedLabels(const std::string& name, double number, double middle);
  void DrawDots(Points points, const ValueScale* scale, double middle, double half_height);

  const Numbers& numbers_;
  Canvas& canvas_;
  int number_right_;
  Axis x_;
  std::vector<double> ticks_;
};

}  // namespace ishap::pictures
