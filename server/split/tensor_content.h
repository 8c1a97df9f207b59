#pragma once

#include <memory>

#include "core/background/row_key.h"
#include "server/split/content.h"
#include "server/split/splits.h"

namespace ishap::split {

// One column of tensors as the model's type holds it, with all that its instances share. Read-only
// once made.
class TensorColumn {
 public:
  // `background` is read in the given order, and only if it is the reference. All arguments must
  // outlive the result.
  static absl::StatusOr<std::unique_ptr<TensorColumn>> Make(const ColumnSplit& split,
                                                            const v1::Column& instances,
                                                            const v1::Column& background,
                                                            std::span<const int> order,
                                                            tables::Datatype type);

  absl::StatusOr<std::unique_ptr<Content>> Split(int instance) const;

 private:
  class InstanceContent;

  TensorColumn(const ColumnSplit& split, const v1::Column& instances, tables::Datatype type);
  std::vector<core::RowKey> KeysOf(const core::Cell* tensor) const;
  absl::StatusOr<std::vector<core::Cell>> ReferenceOf(const std::vector<double>& numbers) const;

  const v1::Split& split_;
  const Segments& segments_;
  const v1::Column& instances_;
  tables::Datatype type_;
  std::vector<std::vector<int>> cells_of_segment_;

  tables::Dictionary texts_;
  // Of all instances, since `texts_` must not change later.
  std::vector<core::Cell> instance_texts_;
  core::Cell empty_text_ = 0;
  int64_t longest_text_ = 0;

  std::vector<core::Cell> background_;
  // A segment's simplified input is the number of the first background row that has the same cells
  // in that segment.
  std::vector<core::RowMap<core::Cell>> first_rows_;
  std::vector<core::Cell> simplified_inputs_;  // row after row
};

}  // namespace ishap::split
