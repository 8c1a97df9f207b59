#pragma once

#include "server/engine/job.h"

namespace ishap::engine {

// Sets the job's threads, and the most memory that it takes with them.
void PlanResources(Job& job, int most_threads);

}  // namespace ishap::engine
