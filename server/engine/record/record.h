#pragma once

#include "core/checkpoints.h"
#include "server/engine/job.h"

// An explanation's record holds all that decides its digits, apart from the data and the model.
namespace ishap::engine {

// The options, groups, splits and fixed columns in effect. They are the request's or else the named
// model's. For a verification they are the saved explanation's.
v1::Record SettingsOf(const v1::ExplainRequest& request, const request::NamedModel* named);

// Starts the record with everything that all instances share and that is known before the work.
v1::Record StartRecord(v1::Record settings, const Job& job);

// Adds what belongs to one instance.
void FinishRecord(const Job& job, int instance, const core::Checkpoints& checkpoints,
                  v1::Record& record);

// A verification replays the saved cuts only if this release made them. Another release numbers its
// checkpoints differently, so its explanations are verified without cuts.
core::Checkpoints CheckpointsFor(const Job& job);

}  // namespace ishap::engine
