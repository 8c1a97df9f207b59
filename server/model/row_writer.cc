#include "server/model/row_writer.h"

namespace ishap::model {

PlainRowWriter::PlainRowWriter(std::span<const Datatype> types, const Dictionary& texts)
    : width_(static_cast<int>(types.size())), texts_(texts) {
  for (int column = 0; column < width_; ++column) {
    if (types[column] == Datatype::kBytes) text_columns_.push_back(column);
  }
}

int64_t PlainRowWriter::MostTextBytes(const core::Cell* row) const {
  int64_t bytes = 0;
  for (const int column : text_columns_) bytes += std::ssize(texts_[row[column]]);
  return bytes;
}

void PlainRowWriter::Write(const core::Cell* row, CallRows& call) const {
  call.rows.push_back(row);
  call.texts = &texts_;
}

WireMessage EncodeRows(const Protocol& protocol, const v1::Model& model, const CallPlan& flat_plan,
                       std::span<const RowToSend> rows) {
  CallRows call{.cell_count = rows.size() * flat_plan.column_count};
  call.rows.reserve(rows.size());
  for (const auto& [cells, writer] : rows) writer->Write(cells, call);
  return protocol.Encode(model, flat_plan, call.rows, *call.texts);
}

}  // namespace ishap::model
