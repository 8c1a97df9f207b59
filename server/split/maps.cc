#include "server/split/maps.h"

#include <turbojpeg.h>

#include <cmath>
#include <map>
#include <memory>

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

// Each new pixel is the mean of those that it covers.
std::vector<double> ShrunkPixels(const Grid& grid, std::span<const double> cells, int width,
                                 int height, int colours) {
  std::vector<double> means(static_cast<size_t>(width) * height * colours);
  std::vector<int> counts(means.size());
  for (int row = 0; row < grid.rows; ++row) {
    for (int column = 0; column < grid.columns; ++column) {
      const int64_t pixel =
          int64_t{row} * height / grid.rows * width + int64_t{column} * width / grid.columns;
      for (int colour = 0; colour < colours; ++colour) {
        const double value = cells[grid.CellAt(row, column, grid.channels[colour])];
        const int64_t at = pixel * colours + colour;
        means[at] = std::lerp(means[at], std::isfinite(value) ? value : 0, 1.0 / ++counts[at]);
      }
    }
  }
  return means;
}

std::string JpegOf(const Grid& grid, std::span<const double> cells) {
  const bool is_grey = grid.channels.size() < 3;
  const double scale = std::min(1.0, 1.0 * kMostMapSide / std::max(grid.rows, grid.columns));
  const int width = std::max(1, static_cast<int>(grid.columns * scale));
  const int height = std::max(1, static_cast<int>(grid.rows * scale));
  const std::vector<double> pixels = ShrunkPixels(grid, cells, width, height, is_grey ? 1 : 3);
  // A model may take its pixels on any scale, so the darkest is black and the brightest white.
  // Halves cannot overflow when they are subtracted.
  const auto [low, high] = std::ranges::minmax(pixels);
  const double range = high / 2 - low / 2;
  std::vector<uint8_t> bytes;
  for (const double pixel : pixels)
    bytes.push_back(std::lround(255 * (range > 0 ? (pixel / 2 - low / 2) / range : 0.5)));

  const int sampling = is_grey ? TJSAMP_GRAY : TJSAMP_420;
  auto size = tjBufSize(width, height, sampling);
  std::string jpeg(size, 0);
  auto* buffer = reinterpret_cast<unsigned char*>(jpeg.data());
  const std::unique_ptr<void, int (*)(tjhandle)> encoder(tjInitCompress(), tjDestroy);
  const int failed =
      tjCompress2(encoder.get(), bytes.data(), width, 0, height, is_grey ? TJPF_GRAY : TJPF_RGB,
                  &buffer, &size, sampling, kJpegQuality, TJFLAG_NOREALLOC);
  jpeg.resize(failed != 0 ? 0 : size);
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
