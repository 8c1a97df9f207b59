#include "server/split/grid.h"

#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

constexpr int kMostColours = 4;
// The smallest images in common use have 28 pixels a side, and a window seldom has 16 variables.
constexpr int kLeastImageSide = 16;

int ColourAxis(const Shape& shape, const v1::Split& split) {
  if (split.has_channel_axis()) return split.channel_axis();
  if (shape.size() < 3) return -1;
  if (shape[2] <= kMostColours) return 2;
  // The bands of a satellite's image may be many, but its height and width are mostly equal.
  return shape[0] <= kMostColours || (shape[1] == shape[2] && shape[0] != shape[1]) ? 0 : 2;
}

// The last axis would be taken for the colours, although the first is shorter than both others.
bool HidesColourAxis(const Shape& shape, const v1::Split& split) {
  return !split.has_channel_axis() && shape.size() == 3 && ColourAxis(shape, split) == 2 &&
         shape[2] > kMostColours && shape[0] < std::min(shape[1], shape[2]);
}

bool LooksLikeImage(const v1::TensorValues& tensors, const v1::Split& split) {
  const Shape& shape = tensors.shape();
  if (!split.variables().empty() || tables::DatatypeOf(tensors) == "BYTES") return false;
  if (shape.size() == 2) {
    return !split.has_channel_axis() && std::min(shape[0], shape[1]) >= kLeastImageSide &&
           (shape[0] == shape[1] || tensors.datatype() == "UINT8");
  }
  return shape.size() == 3 && shape[ColourAxis(shape, split)] <= kMostColours;
}

// The first axis that is neither of these, or -1.
int OtherAxis(const Shape& shape, int taken, int also_taken) {
  for (int axis = 0; axis < shape.size(); ++axis) {
    if (axis != taken && axis != also_taken) return axis;
  }
  return -1;
}

}  // namespace

absl::StatusOr<Grid> GridOf(const v1::TensorValues& tensors, const v1::Split& split) {
  const Shape& shape = tensors.shape();
  if (split.has_channel_axis() &&
      (split.channel_axis() < 0 || split.channel_axis() >= shape.size()))
    return Error(reason::kInvalidOption, "channel_axis is ", split.channel_axis(),
                 ", which the shape ", tables::SpellShape(shape), " does not have");
  const v1::Unit by = split.by();
  const bool is_window = by == v1::UNIT_VARIABLES || by == v1::UNIT_STEPS || by == v1::UNIT_WINDOWS;
  Grid grid{.is_image = by == v1::UNIT_PATCHES || (!is_window && LooksLikeImage(tensors, split))};
  if (grid.is_image) {
    const int colours = ColourAxis(shape, split);
    if (shape.size() != (colours < 0 ? 2 : 3))
      return Error(reason::kInvalidOption,
                   "patches need a height, a width and at most an axis of colours, not the shape ",
                   tables::SpellShape(shape), "; split it by windows or by labels");
    if (HidesColourAxis(shape, split))
      return Error(reason::kInvalidOption, "the shape ", tables::SpellShape(shape),
                   " does not show which axis holds the colours or bands; say it with "
                   "channel_axis, which is 0 for the first and -1 for the last");
    grid.row_axis = OtherAxis(shape, colours, -1);
    grid.column_axis = OtherAxis(shape, colours, grid.row_axis);
  } else {
    const bool has_variables =
        shape.size() == 2 || by == v1::UNIT_VARIABLES || !split.variables().empty();
    grid.row_axis = split.has_channel_axis() ? split.channel_axis()
                    : has_variables          ? shape.size() - 1
                                             : -1;
    grid.column_axis = OtherAxis(shape, grid.row_axis, -1);
  }
  grid.channels = {0};
  for (int axis = shape.size() - 1, stride = 1; axis >= 0; stride *= shape[axis--]) {
    if (axis == grid.row_axis) {
      std::tie(grid.rows, grid.row_stride) = std::pair(shape[axis], stride);
    } else if (axis == grid.column_axis) {
      std::tie(grid.columns, grid.column_stride) = std::pair(shape[axis], stride);
    } else {
      const size_t known = grid.channels.size();
      for (size_t k = known; k < known * shape[axis]; ++k)
        grid.channels.push_back(grid.channels[k - known] + stride);
    }
  }
  return grid;
}

}  // namespace ishap::split
