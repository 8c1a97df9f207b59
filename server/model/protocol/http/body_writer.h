#pragma once

#include <string>

#include "server/model/protocol/tensors.h"

namespace ishap::model {

// Writes rows as text that reads back to the same numbers, in one of the request formats.
class BodyWriter {
 public:
  BodyWriter(const CallPlan& plan, Rows rows, const Dictionary& texts)
      : plan_(plan), rows_(rows), texts_(texts) {}

  // All rows, in the plan's format.
  std::string Write();
  // One input's cells as a flat JSON list.
  std::string WriteFlat(const InputPlan& input);

 private:
  template <typename Items, typename WriteItem>
  void List(const char* brackets, const Items& items, WriteItem write);
  void Value(core::Cell cell, Datatype type);
  void Nested(const InputPlan& input, const core::Cell* row, std::span<const int> columns,
              size_t axis);
  void Row(const core::Cell* row, const char* brackets);
  void Record(const core::Cell* row);
  void Quoted(const std::string& text);
  void Real(double number);
  bool csv() const { return plan_.http.format == v1::REQUEST_FORMAT_CSV; }

  const CallPlan& plan_;
  Rows rows_;
  const Dictionary& texts_;
  std::string out_;
};

}  // namespace ishap::model
