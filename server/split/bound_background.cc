#include "server/split/bound_background.h"

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::split {

absl::StatusOr<BoundBackground> BoundBackground::Make(const model::Columns& columns,
                                                      std::span<const int> order,
                                                      std::span<const tables::Datatype> types,
                                                      tables::Dictionary& texts) {
  BoundBackground background;
  background.order_ = order;
  for (size_t k = 0; k < columns.size(); ++k) {
    if (columns[k] == nullptr) continue;
    const v1::Column& column = *columns[k];
    Source& source = background.sources_.emplace_back(Source{k, types[k]});
    const bool in_place = Info(source.type).kind == core::CellKind::kReal && IsReadInPlace(column);
    if (in_place && column.has_floats()) source.doubles = column.floats().values().data();
    if (in_place && column.has_floats32()) source.floats = column.floats32().values().data();
    if (in_place && source.type == tables::Datatype::kFp64) continue;  // everything fits
    if (!in_place) source.converted.reserve(order.size());
    tables::Dictionary own_texts;
    for (int row = 0; row < std::ssize(order); ++row) {
      const auto cell = ToCell(tables::ValueAt(column, row), source.type, own_texts);
      if (!cell.ok()) {
        return WithContext(cell.status(), absl::StrCat("background row ", row + 1, ", column ",
                                                       text::Quote(column.name())));
      }
      if (!in_place) source.converted.push_back(*cell);
    }
    if (source.type != tables::Datatype::kBytes) continue;
    // A text's code must not depend on where in the table it first stood.
    for (const int row : order)
      source.converted[row] = texts.Copy(source.converted[row], own_texts);
  }
  return background;
}

void BoundBackground::Read(int row, std::span<core::Cell> cells) const {
  const int own = order_[row];
  for (const Source& source : sources_) {
    cells[source.column] =
        !source.converted.empty()
            ? source.converted[own]
            : RealCell(source.doubles != nullptr ? source.doubles[own] : source.floats[own],
                       source.type);
  }
}

}  // namespace ishap::split
