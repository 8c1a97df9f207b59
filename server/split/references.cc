#include "server/split/references.h"

#include <cmath>

namespace ishap::split {
namespace {

// Three box filters come close to a Gaussian. With this radius its deviation is a tenth of the
// side, or half a usual patch, which leaves colours and no shapes.
constexpr int kBlurPasses = 3;
constexpr int kSidesPerRadius = 10;

struct Line {
  int first;
  int stride;
  int length;
};

// Each cell becomes the mean of those within `radius` of it.
void Smooth(const Line& line, int radius, std::vector<double>& cells) {
  std::vector<double> sums(line.length + 1);
  std::vector<int> counts(line.length + 1);
  for (int k = 0; k < line.length; ++k) {
    const double cell = cells[line.first + k * line.stride];
    sums[k + 1] = sums[k] + (std::isfinite(cell) ? cell : 0);
    counts[k + 1] = counts[k] + int{std::isfinite(cell)};
  }
  for (int k = 0; k < line.length; ++k) {
    const int low = std::max(0, k - radius);
    const int high = k + 1 + std::min(line.length - k - 1, radius);
    cells[line.first + k * line.stride] =
        counts[high] == counts[low] ? NAN : (sums[high] - sums[low]) / (counts[high] - counts[low]);
  }
}

// Along the steps of each variable, or in both directions of an image.
void SmoothAll(const Grid& grid, int radius, std::vector<double>& cells) {
  for (const int channel : grid.channels) {
    for (int row = 0; row < grid.rows; ++row)
      Smooth({grid.CellAt(row, 0, channel), grid.column_stride, grid.columns}, radius, cells);
    for (int column = 0; grid.is_image && column < grid.columns; ++column)
      Smooth({grid.CellAt(0, column, channel), grid.row_stride, grid.rows}, radius, cells);
  }
}

}  // namespace

std::vector<double> MakeReference(v1::Reference reference, const Grid& grid,
                                  std::vector<double> cells) {
  if (reference == v1::REFERENCE_ZERO) std::ranges::fill(cells, 0);
  if (reference == v1::REFERENCE_MEAN) SmoothAll(grid, std::max(grid.rows, grid.columns), cells);
  const int side = grid.is_image ? std::min(grid.rows, grid.columns) : grid.columns;
  for (int pass = 0; reference == v1::REFERENCE_BLUR && pass < kBlurPasses; ++pass)
    SmoothAll(grid, std::max(1, side / kSidesPerRadius), cells);
  return cells;
}

}  // namespace ishap::split
