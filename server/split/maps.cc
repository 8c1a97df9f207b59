#include "server/split/maps.h"

#include <stb_image_resize.h>
#include <stb_image_write.h>

#include <cmath>
#include <map>

namespace ishap::split {
namespace {

// Limits that keep an explanation small. The boxes suffice for the superpixels of a usual image.
constexpr int kMostMapSide = 256;
constexpr int kMostBoxes = 10'000;
constexpr int kMostSeries = 64;
constexpr int kJpegQuality = 85;

// Runs along each row, which grow downward while the next row repeats them.
bool AddBoxes(const Segments& segments, v1::Map& map) {
  const Grid& grid = segments.grid;
  std::map<std::tuple<int, int, int>, v1::Box*> above;
  for (int row = 0; row < grid.rows && map.boxes_size() <= kMostBoxes; ++row) {
    const auto at = [&](int column, int channel = 0) {
      return segments.of_cell[grid.CellAt(row, column, channel)];
    };
    decltype(above) runs;
    for (int left = 0, column = 0; column < grid.columns; ++column) {
      if (std::ranges::any_of(grid.channels, [&](int k) { return at(column, k) != at(column); }))
        return false;
      if (column + 1 < grid.columns && at(column + 1) == at(column)) continue;
      const std::tuple run(at(column), left, column);
      v1::Box* box = runs[run] = above.contains(run) ? above[run] : map.add_boxes();
      box->set_feature(at(column));
      box->set_left(left);
      box->set_width(column + 1 - left);
      box->set_height(box->height() + 1);
      box->set_top(row + 1 - box->height());
      left = column + 1;
    }
    above = std::move(runs);
  }
  return map.boxes_size() <= kMostBoxes;
}

// A model may take its pixels on any scale, so the darkest is black and the brightest white.
std::string JpegOf(const Grid& grid, std::span<const double> cells) {
  const int colours = grid.channels.size() < 3 ? 1 : 3;
  std::vector<float> pixels;
  for (int k = 0; k < grid.rows * grid.columns * colours; ++k) {
    const int pixel = k / colours;
    const auto value = static_cast<float>(
        cells[grid.CellAt(pixel / grid.columns, pixel % grid.columns, grid.channels[k % colours])]);
    pixels.push_back(std::isfinite(value) ? value : 0);
  }
  const auto [low, high] = std::ranges::minmax(pixels);
  for (float& pixel : pixels)
    pixel = static_cast<float>(high > low ? (0.0 + pixel - low) / (0.0 + high - low) : 0.5);
  const double scale = std::min(1.0, 1.0 * kMostMapSide / std::max(grid.rows, grid.columns));
  const int width = std::max(1, static_cast<int>(grid.columns * scale));
  const int height = std::max(1, static_cast<int>(grid.rows * scale));
  if (scale < 1) {
    std::vector<float> small(static_cast<size_t>(width) * height * colours);
    stbir_resize_float(pixels.data(), grid.columns, grid.rows, 0, small.data(), width, height, 0,
                       colours);
    pixels = std::move(small);
  }
  std::vector<uint8_t> bytes;
  for (const float pixel : pixels) bytes.push_back(std::lround(255 * std::clamp(pixel, 0.F, 1.F)));
  std::string jpeg;
  const auto append = [](void* to, void* data, int size) {
    static_cast<std::string*>(to)->append(static_cast<const char*>(data), size);
  };
  stbi_write_jpg_to_func(append, &jpeg, width, height, colours, bytes.data(), kJpegQuality);
  return jpeg;
}

}  // namespace

std::optional<v1::Map> MapOf(const Segments& segments, std::span<const double> cells) {
  const Grid& grid = segments.grid;
  v1::Map map;
  map.set_height(grid.rows);
  map.set_width(grid.columns);
  if (!AddBoxes(segments, map)) return std::nullopt;
  if (grid.is_image) map.set_jpeg(JpegOf(grid, cells));
  if (grid.is_image || grid.channels.size() > 1 || grid.rows > kMostSeries) return map;
  const int64_t steps = std::min(grid.columns, kMostMapSide);
  for (int row = 0; row < grid.rows; ++row) {
    for (int64_t step = 0; step < steps; ++step) {
      const auto column = static_cast<int>((2 * step + 1) * grid.columns / (2 * steps));
      map.add_series(static_cast<float>(cells[grid.CellAt(row, column, 0)]));
    }
  }
  return map;
}

}  // namespace ishap::split
