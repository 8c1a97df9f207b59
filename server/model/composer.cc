#include "server/model/composer.h"

namespace ishap::model {

WireMessage EncodeRows(const Protocol& protocol, const v1::Model& model, const CallPlan& flat_plan,
                       std::span<const core::Cell* const> rows,
                       std::span<const Composer* const> composers, const Dictionary& texts) {
  if (composers.empty()) return protocol.Encode(model, flat_plan, rows, texts);
  const size_t width = flat_plan.column_count;
  Dictionary own_texts;
  std::vector<core::Cell> cells;
  cells.reserve(rows.size() * width);
  for (size_t k = 0; k < rows.size(); ++k) composers[k]->Compose(rows[k], own_texts, cells);
  std::vector<const core::Cell*> composed(rows.size());
  for (size_t k = 0; k < rows.size(); ++k) composed[k] = &cells[k * width];
  return protocol.Encode(model, flat_plan, composed, own_texts);
}

}  // namespace ishap::model
