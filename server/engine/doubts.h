#pragma once

#include "server/model/remote_model.h"

// Warnings that the model, as it is called, may not be the one that the user means.
namespace ishap::engine {

// Warns about the format in which rows are sent, and about an output that gave `answers` for the
// background.
std::vector<v1::Warning> DoubtsAbout(const model::RemoteModel& remote,
                                     const core::Predictions& answers);

// Warns if the replies so far suggest that the score is that of the winning class.
std::optional<v1::Warning> DoubtAboutScore(const model::RemoteModel& remote);

// Whether all rows got the same answer.
bool IsConstant(const core::Predictions& answers);
v1::Warning ConstantOutput(const std::string& output, double value);

}  // namespace ishap::engine
