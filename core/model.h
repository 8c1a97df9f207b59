#pragma once

#include <functional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/background/row_key.h"

namespace ishap::core {

// Rows are handed to the model once they hold this many cells, which bounds memory.
inline constexpr size_t kMaxPendingCells = size_t{1} << 20;

struct Batch {
  std::span<const Cell> cells;  // row after row
  int rows = 0;
  // The last `repeats` rows are sent again on purpose, and must not be answered from a cache.
  int repeats = 0;
  // The keys of the rows before the repeats. It may be empty.
  std::span<const RowKey> keys;
  // If this is set, a slow model may call it with the number of rows that it has answered so far.
  std::function<void(int answered)> on_progress;
};

// The model's answers. They are plain numbers, so the transport cannot affect an explanation.
struct Predictions {
  std::vector<double> values;  // row after row
  int width = 1;               // numbers per row, the same in every answer
  int calls = 0;               // calls to the model that carried these rows
};

// All that the method knows of a model. One call is one round trip, however it is split up.
class Model {
 public:
  virtual ~Model() = default;
  virtual absl::StatusOr<Predictions> Predict(const Batch& batch) = 0;
  // Rows that a round may take beyond those asked for, to fill a fixed batch.
  virtual int padding() const { return 0; }
};

}  // namespace ishap::core
