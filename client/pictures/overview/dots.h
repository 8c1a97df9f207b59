#pragma once

#include <array>
#include <string>

#include "absl/strings/str_cat.h"
#include "client/pictures/overview/value_scale.h"
#include "client/pictures/panels/canvas.h"

// One dot for each instance, as the panels of an overview draw them.
namespace ishap::pictures {

// Collects dots into one path for each shade, which keeps the SVG small. The paths are drawn in
// interleaved layers, so that no shade hides the others.
class Cloud {
 public:
  void Add(int shade, double x, double y) { steps_[added_++ % kLayers][shade] += DotAt(x, y); }
  void Draw(Canvas& canvas) const {
    for (size_t layer = 0; layer < kLayers; ++layer) {
      for (size_t k = 0; k < kLayers; ++k) {
        const size_t shade = (k + layer) % kLayers;
        canvas.Path(absl::StrCat("dots s", shade), steps_[layer][shade]);
      }
    }
  }

 private:
  static constexpr size_t kLayers = ValueScale::kShades + 1;

  std::array<std::array<std::string, kLayers>, kLayers> steps_;
  size_t added_ = 0;
};

// If there are very many instances, only every n-th gets a dot. This returns n.
inline size_t StrideOf(size_t points, const Canvas& canvas) {
  const size_t most = canvas.is_narrow() ? 400 : 1'000;
  return 1 + points / (most + 1);
}

// The key to the shades of numbers, which is 100 pixels wide.
inline void DrawLowToHigh(double x, double y, Canvas& canvas) {
  Cloud key;
  canvas.Text("faint", x, y, "low");
  for (int shade = 0; shade < ValueScale::kShades; ++shade)
    key.Add(shade, x + 30 + 8 * shade, y - 4);
  canvas.Text("faint", x + 70, y, "high");
  key.Draw(canvas);
}

}  // namespace ishap::pictures
