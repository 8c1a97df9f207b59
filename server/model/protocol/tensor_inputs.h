#pragma once

#include "server/model/protocol/protocol.h"

// How a column of tensors, or a lone column of text, becomes one of the model's inputs.
namespace ishap::model {

// Keeps the data's own type and shape, for a model that does not describe its inputs.
InputPlan OwnTensorInput(std::span<const ColumnInfo> columns, int column);

// Whether the input takes such tensors: in their own shape, or flattened.
bool TakesTensors(const TensorSpec& spec, const ColumnInfo& column);

// Copies the declared shape to `input`. The first dimension also tells `plan` whether the model
// takes batches, and of which size.
absl::Status FitTensors(const TensorSpec& spec, const ColumnInfo& column, InputPlan& input,
                        CallPlan& plan);

// The ways to send a plain list of texts, which are tried before the usual ones.
std::vector<CallPlan> TextListPlans(const Description& description, const ColumnInfo& column);

}  // namespace ishap::model
