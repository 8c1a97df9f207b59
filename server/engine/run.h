#pragma once

#include <functional>

#include "server/engine/job.h"
#include "server/model/session.h"

namespace ishap::engine {

// Takes the events of one request, one at a time. It may block, which slows the work.
using EventSink = std::function<void(v1::ExplainResponse)>;

// Explains the job's instances against one baseline, several at a time. With one instance its
// failure is returned. With several it is an event, unless it is the model's or the request's.
absl::Status RunJob(const Job& job, model::Session& session, const EventSink& sink);

}  // namespace ishap::engine
