#pragma once

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "ishap/v1/explain.pb.h"

namespace ishap::split {

using Shape = google::protobuf::RepeatedField<int32_t>;

// A tensor seen as rows and columns: an image's pixels, or a window's variables by its steps. All
// other axes, such as an image's colours, are its channels.
struct Grid {
  bool is_image = false;
  int row_axis = -1;  // -1 if there is none
  int column_axis = -1;
  int rows = 1;
  int columns = 1;
  int row_stride = 0;
  int column_stride = 0;
  std::vector<int> channels;  // each one's first cell

  int CellAt(int row, int column, int channel) const {
    return row * row_stride + column * column_stride + channel;
  }
};

// As the split says, and else as the shape suggests.
absl::StatusOr<Grid> GridOf(const v1::TensorValues& tensors, const v1::Split& split);

}  // namespace ishap::split
