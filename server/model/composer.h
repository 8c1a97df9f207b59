#pragma once

#include "server/model/protocol/protocol.h"

namespace ishap::model {

// Makes the model's row from one that has a stand-in for each word or each set of a tensor's cells.
// It is asked only when a call is sent, so no more than the calls in flight is ever held in full.
// Safe to call from several threads.
class Composer {
 public:
  virtual ~Composer() = default;

  // The stand-ins in a row.
  virtual int width() const = 0;
  // No row has more bytes of text.
  virtual int64_t MostTextBytes(const core::Cell* row) const = 0;
  // Appends the model's cells, whose texts go into `texts`.
  virtual void Compose(const core::Cell* row, Dictionary& texts,
                       std::vector<core::Cell>& cells) const = 0;
};

// Limit: cells in one call, which take 8 bytes each while it is made.
inline constexpr int64_t kMostCellsInCall = int64_t{1} << 22;

// The call for these rows, under a plan that Flattened has made. `composers` is empty, or has one
// for each row.
WireMessage EncodeRows(const Protocol& protocol, const v1::Model& model, const CallPlan& flat_plan,
                       std::span<const core::Cell* const> rows,
                       std::span<const Composer* const> composers, const Dictionary& texts);

}  // namespace ishap::model
