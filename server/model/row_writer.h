#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Limit: cells in one call, which take 8 bytes each while it is made.
inline constexpr int64_t kMostCellsInCall = int64_t{1} << 22;

// The rows of one call, as the model gets them.
struct CallRows {
  size_t cell_count = 0;  // of all rows together
  std::vector<const core::Cell*> rows;
  const Dictionary* texts = nullptr;
  // Storage for rows that were built for this call.
  std::vector<core::Cell> own_cells;
  Dictionary own_texts;
};

// Turns a row that the method has mixed into the row that the model gets. The method's row may have
// a single cell for a whole word or patch. Rows are expanded only when their call is sent, so only
// the calls in flight take their full memory. Safe to call from several threads.
class RowWriter {
 public:
  virtual ~RowWriter() = default;

  // The cells in one of the method's rows.
  virtual int width() const = 0;
  // An upper bound on the bytes of text in the model's row.
  virtual int64_t MostTextBytes(const core::Cell* row) const = 0;
  // Adds the model's row to the call, which may then point to `row`.
  virtual void Write(const core::Cell* row, CallRows& call) const = 0;
};

// For rows that are the model's own already, as those of a table are.
class PlainRowWriter final : public RowWriter {
 public:
  // `texts` must outlive the writer.
  PlainRowWriter(std::span<const Datatype> types, const Dictionary& texts);

  int width() const override { return width_; }
  int64_t MostTextBytes(const core::Cell* row) const override;
  void Write(const core::Cell* row, CallRows& call) const override;

 private:
  int width_;
  std::vector<int> text_columns_;
  const Dictionary& texts_;
};

struct RowToSend {
  const core::Cell* cells;
  const RowWriter* writer;
};

// The call for these rows, under a plan that Flattened has made.
WireMessage EncodeRows(const Protocol& protocol, const v1::Model& model, const CallPlan& flat_plan,
                       std::span<const RowToSend> rows);

}  // namespace ishap::model
