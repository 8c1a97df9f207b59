#pragma once

#include "server/model/remote_model.h"

// Warnings that the model, as it is called, may not be the one that the user means.
namespace ishap::engine {

// Of how rows are sent, and of an output that gave `answers` to the background.
std::vector<v1::Warning> DoubtsAbout(const model::RemoteModel& remote,
                                     const core::Predictions& answers);

// Of all replies so far.
std::optional<v1::Warning> DoubtAboutScore(const model::RemoteModel& remote);

// Whether all rows got the same answer.
bool IsConstant(const core::Predictions& answers);
v1::Warning ConstantOutput(const std::string& output, double value);

}  // namespace ishap::engine
