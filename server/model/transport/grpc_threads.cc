#include "server/model/transport/grpc_threads.h"

#include <grpcpp/alarm.h>
#include <array>
#include <memory>
#include <mutex>

#include "absl/synchronization/notification.h"
#include "server/library_versions.h"

namespace ishap::model {
namespace {

// gRPC adds a thread when a third job waits for one, up to two per core. So many jobs start them
// all on eight cores, and do not start hundreds on a large host.
constexpr int kBlockingJobs = 3 * 2 * 8;

}  // namespace

void StartGrpcThreads() {
  if (!kGrpcStartsThreadsLate) return;
  static std::once_flag once;
  std::call_once(once, [] {
    const auto all_queued = std::make_shared<absl::Notification>();
    std::array<grpc::Alarm, kBlockingJobs> jobs;
    for (grpc::Alarm& job : jobs)
      job.Set(gpr_inf_past(GPR_CLOCK_MONOTONIC), [=](bool) { all_queued->WaitForNotification(); });
    all_queued->Notify();
  });
}

}  // namespace ishap::model
