#pragma once

#include "server/engine/job.h"

namespace ishap::engine {

// Sets the job's threads, and the most memory that it takes with them. It gets fewer threads if
// `server_bytes`, which all requests share, would be too little for more.
void PlanResources(Job& job, int most_threads, int64_t server_bytes);

}  // namespace ishap::engine
