#include "server/model/protocol/bound_table.h"

#include <cmath>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::model {

std::vector<Datatype> ColumnTypes(const CallPlan& plan) {
  std::vector<Datatype> types(plan.column_count);
  for (const InputPlan& input : plan.inputs) {
    for (const int column : input.columns) types[column] = input.type;
  }
  return types;
}

core::Schema SchemaOf(std::span<const Datatype> types, core::Partition features) {
  core::Schema schema{{}, std::move(features)};
  for (const Datatype type : types) schema.columns.push_back(Info(type).kind);
  return schema;
}

std::optional<int> RowWithMissingValue(const Columns& table) {
  for (const v1::Column* column : table) {
    if (!column->missing_rows().empty() && !column->has_texts()) return column->missing_rows(0);
    if (column->has_tensors()) {
      const tables::CellReader cells(column->tensors());
      const size_t width = tables::CellsPerRow(*column);
      for (size_t cell = 0, end = width * tables::RowCount(*column); cell < end; ++cell) {
        if (std::holds_alternative<std::monostate>(cells[cell])) return cell / width;
      }
    }
    for (int row = 0;
         (column->has_floats() || column->has_floats32()) && row < tables::RowCount(*column);
         ++row) {
      if (std::isnan(column->has_floats() ? column->floats().values(row)
                                          : column->floats32().values(row)))
        return row;
    }
  }
  return std::nullopt;
}

CallPlan Flattened(CallPlan plan) {
  std::vector<int> starts(plan.column_count + 1, 1);
  starts[0] = 0;
  for (const InputPlan& input : plan.inputs) {
    if (!input.is_tensor) continue;
    for (const int64_t size : input.row_shape)
      starts[input.columns[0] + 1] *= static_cast<int>(size);
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (InputPlan& input : plan.inputs) {
    for (const int column : std::exchange(input.columns, {})) {
      for (int cell = starts[column]; cell < starts[column + 1]; ++cell)
        input.columns.push_back(cell);
    }
  }
  plan.column_count = starts.back();
  return plan;
}

absl::Status BindCells(const v1::Column& column, int row, Datatype type, Dictionary& texts,
                       std::vector<core::Cell>& cells) {
  const tables::CellReader tensors(column.tensors());
  const size_t count = tables::CellsPerRow(column);
  for (size_t k = 0; k < count; ++k) {
    const auto cell =
        ToCell(column.has_tensors() ? tensors[row * count + k] : tables::ValueAt(column, row), type,
               texts);
    if (!cell.ok()) return WithContext(cell.status(), "column " + text::Quote(column.name()));
    cells.push_back(*cell);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<core::Cell>> BindRow(const Columns& columns, int row,
                                                std::span<const Datatype> types,
                                                Dictionary& texts) {
  std::vector<core::Cell> cells;
  for (size_t k = 0; k < columns.size(); ++k) {
    ISHAP_RETURN_IF_ERROR(
        BindCells(*columns[k], row % tables::RowCount(*columns[k]), types[k], texts, cells));
  }
  return cells;
}

}  // namespace ishap::model
