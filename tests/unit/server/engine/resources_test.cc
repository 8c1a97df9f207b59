#include <gtest/gtest.h>

#include "server/engine/job.h"

namespace ishap::engine {
namespace {

class ResourcesTest : public testing::Test {
 protected:
  static constexpr int64_t kSidecarBytes = int64_t{192} << 20;
  static constexpr int64_t kDefaultBytes = int64_t{1} << 30;

  // The job for a table with 100 background rows, on a server that allows eight threads.
  Job Plan(int features, int instances, int64_t server_bytes) {
    request_.Clear();
    for (const auto& [table, rows] : {std::pair(request_.mutable_instances(), instances),
                                      {request_.mutable_background(), 100}}) {
      for (int feature = 0; feature < features; ++feature) {
        v1::Column& column = *table->add_columns();
        column.set_name("x" + std::to_string(feature));
        column.mutable_floats()->mutable_values()->Resize(rows, 1);
      }
    }
    request_.mutable_model()->set_endpoint("localhost:1");
    request_.mutable_model()->set_name("m");
    const auto target = model::RequestedTarget(request_.model(), model::AllowList::Loopback(), "");
    return MakeJob(request_, {nullptr, nullptr, *target, {}}, {.working_bytes = server_bytes}, 8)
        .value();
  }

 private:
  v1::ExplainRequest request_;
};

TEST_F(ResourcesTest, InstancesOfUsualTablesRunSideBySide) {
  EXPECT_EQ(Plan(12, 16, kDefaultBytes).instance_threads, 8);
  EXPECT_GE(Plan(30, 16, kDefaultBytes).instance_threads, 4);
  EXPECT_GE(Plan(100, 16, kDefaultBytes).instance_threads, 4);
}

TEST_F(ResourcesTest, FourRequestsOfManyInstancesFitTheDefaultMemory) {
  for (const int features : {12, 30, 100})
    EXPECT_LE(4 * Plan(features, 16, kDefaultBytes).working_bytes, kDefaultBytes) << features;
}

TEST_F(ResourcesTest, ManyInstancesLeaveASidecarRoomForAnotherRequest) {
  EXPECT_GE(Plan(30, 16, kSidecarBytes).instance_threads, 3);
  for (const int features : {12, 30, 45, 60}) {
    const int64_t many = Plan(features, 16, kSidecarBytes).working_bytes;
    EXPECT_LE(many + Plan(features, 1, kSidecarBytes).working_bytes, kSidecarBytes) << features;
  }
}

TEST_F(ResourcesTest, NoRoomIsKeptThatAnotherRequestCouldNotUse) {
  const int64_t alone = Plan(100, 16, 0).working_bytes;
  const int64_t too_little_for_both = alone + Plan(100, 1, 0).working_bytes - 1;
  EXPECT_GT(Plan(100, 16, too_little_for_both).instance_threads, 1);
}

TEST_F(ResourcesTest, ThreadsNeverMakeARequestTooLargeForItsServer) {
  const Job least = Plan(30, 16, 0);
  EXPECT_EQ(least.instance_threads, 1);
  const int64_t needed = least.working_bytes + least.result_bytes;
  for (int64_t server = needed; server < kSidecarBytes; server += needed / 8) {
    const Job job = Plan(30, 16, server);
    EXPECT_LE(job.working_bytes + job.result_bytes, server);
  }
}

}  // namespace
}  // namespace ishap::engine
