#pragma once

#include <functional>

#include "server/engine/job.h"
#include "server/model/session.h"

namespace ishap::engine {

// Takes the events of one request, one at a time. It may block, which slows the work.
using EventSink = std::function<void(v1::ExplainResponse)>;

// Explains the job's instances, several at a time. If there is only one instance, its failure is
// returned. If there are several, one instance's failure becomes an event, and only a failure of
// the model or of the whole request is returned.
absl::Status RunJob(const Job& job, model::Session& session, const EventSink& sink);

}  // namespace ishap::engine
