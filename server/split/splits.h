#pragma once

#include <optional>
#include <span>
#include <vector>

#include "server/split/masker.h"
#include "server/split/segments.h"

namespace ishap::split {

using Stated = google::protobuf::RepeatedPtrField<v1::Split>;

// How one column is taken apart, as far as that is the same for all instances.
struct ColumnSplit {
  v1::Split split;                   // with the defaults filled in
  std::optional<Segments> segments;  // of tensors

  bool is_text() const { return !segments; }
  bool uses_background() const { return split.reference() == v1::REFERENCE_BACKGROUND; }
};

// For each column, in the model's order. Empty if none is split.
using Splits = std::vector<std::optional<ColumnSplit>>;

// Returns the request's splits, plus the named model's for the other columns.
Stated Overlay(const Stated& defaults, const Stated& request);

// The names of the columns that hold tensors, or that a split names.
std::vector<std::string> SplitColumns(const v1::Table& table, const Stated& stated);

// The tables' background has a null for each split column that it lacks. No column may have more
// than `most_units` features.
absl::StatusOr<Splits> MakeSplits(const Stated& stated, const Tables& tables, int most_units);

}  // namespace ishap::split
