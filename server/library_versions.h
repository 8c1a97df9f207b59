#pragma once

// All that differs between the libraries of environment.yml and those of Debian and Ubuntu, which
// have gRPC 1.51 and Protobuf 3.21.

#include <curl/curl.h>
#include <google/protobuf/stubs/common.h>
#include <google/protobuf/util/json_util.h>
#include <grpc/support/log.h>

#include <string>

#if GOOGLE_PROTOBUF_VERSION >= 5'026'000
#include "absl/log/globals.h"
#include "absl/log/initialize.h"
#include "absl/log/log_sink_registry.h"
#else
#include <grpcpp/alarm.h>

#include <array>
#include <mutex>

#include "absl/synchronization/notification.h"
#endif

namespace ishap {

// Without this, giving up on a call would wait for the end of its DNS lookup.
inline void NeverWaitForLookups([[maybe_unused]] CURLM* multi, CURL* easy) {
  curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
#if CURL_AT_LEAST_VERSION(8, 20, 0)
  curl_multi_setopt(multi, CURLMOPT_QUICK_EXIT, 1L);
#endif
}

using GrpcLogHandler = void (*)(bool is_error, const std::string& message);

#if GOOGLE_PROTOBUF_VERSION >= 5'026'000

inline void StartGrpcThreads() {}

// Call this once. Protobuf's own messages are dropped, since they only repeat errors that it
// returns.
inline void RedirectLibraryLogs(GrpcLogHandler handler) {
  struct Sink : absl::LogSink {
    void Send(const absl::LogEntry& entry) override {
      if (entry.source_filename().find("google/protobuf") != std::string_view::npos) return;
      handler(entry.log_severity() >= absl::LogSeverity::kError, std::string(entry.text_message()));
    }
    GrpcLogHandler handler;
  };
  // Never destroyed, because gRPC's threads may log while the program exits.
  static auto* const sink = new Sink;
  sink->handler = handler;
  absl::InitializeLog();
  absl::SetStderrThreshold(absl::LogSeverityAtLeast::kFatal);
  absl::AddLogSink(sink);
}

inline void PrintZeros(google::protobuf::util::JsonPrintOptions& options) {
  options.always_print_fields_with_no_presence = true;
}

#else

// This gRPC adds threads when it is busy, and gives work even to one that it failed to start. A
// short lack of memory or of process ids would jam connections for good, so they are started now.
// Call this while a channel or a server exists.
inline void StartGrpcThreads() {
  // gRPC adds a thread when a third job waits for one, up to two per core. So many jobs start them
  // all on eight cores, and do not start hundreds on a large host.
  constexpr int kBlockingJobs = 3 * 2 * 8;
  static std::once_flag once;
  std::call_once(once, [] {
    const auto all_queued = std::make_shared<absl::Notification>();
    std::array<grpc::Alarm, kBlockingJobs> jobs;
    for (grpc::Alarm& job : jobs)
      job.Set(gpr_inf_past(GPR_CLOCK_MONOTONIC), [=](bool) { all_queued->WaitForNotification(); });
    all_queued->Notify();
  });
}

inline void RedirectLibraryLogs(GrpcLogHandler handler) {
  static const GrpcLogHandler kept = handler;
  gpr_set_log_function([](gpr_log_func_args* entry) {
    kept(entry->severity == GPR_LOG_SEVERITY_ERROR, entry->message);
  });
  google::protobuf::SetLogHandler(nullptr);
}

inline void PrintZeros(google::protobuf::util::JsonPrintOptions& options) {
  options.always_print_primitive_fields = true;
}

#endif

}  // namespace ishap
