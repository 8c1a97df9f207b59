#pragma once

#include <span>
#include <vector>

#include "server/model/protocol/bound_table.h"

namespace ishap::split {

// Whether the column can serve a model of floats without a copy.
inline bool IsReadInPlace(const v1::Column& column) {
  return (column.has_floats() || column.has_floats32()) && column.missing_rows().empty();
}

// A valid background without tensors, as the model's types hold it. Columns that need no
// conversion, or only rounding, are read in place.
class BoundBackground final : public core::RowSource {
 public:
  // The rows are read in the given order, and the cell of a null column is left as it is. The
  // columns and `order` must outlive the result. Fails, naming row and column, at a value that does
  // not fit.
  static absl::StatusOr<BoundBackground> Make(const model::Columns& columns,
                                              std::span<const int> order,
                                              std::span<const tables::Datatype> types,
                                              tables::Dictionary& texts);

  int row_count() const override { return static_cast<int>(order_.size()); }
  void Read(int row, std::span<core::Cell> cells) const override;

 private:
  struct Source {
    size_t column;
    tables::Datatype type;
    const double* doubles = nullptr;
    const float* floats = nullptr;
    std::vector<core::Cell> converted;
  };

  std::span<const int> order_;
  std::vector<Source> sources_;
};

}  // namespace ishap::split
