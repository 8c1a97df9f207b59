#pragma once

#include "server/model/protocol/protocol.h"

// How a column of tensors, or a lone column of text, becomes one of the model's inputs.
namespace ishap::model {

// As the data has it, for a model that says nothing of its inputs.
InputPlan OwnTensorInput(std::span<const ColumnInfo> columns, int column);

// Whether the input takes such tensors: in their own shape, or flattened.
bool TakesTensors(const TensorSpec& spec, const ColumnInfo& column);

// Takes the input's shape, and what its first dimension says of batches.
absl::Status FitTensors(const TensorSpec& spec, const ColumnInfo& column, InputPlan& input,
                        CallPlan& plan);

// The ways to send a plain list of texts, which are tried before the usual ones.
std::vector<CallPlan> TextListPlans(const Description& description, const ColumnInfo& column);

}  // namespace ishap::model
