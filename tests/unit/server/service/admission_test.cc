#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "ishap/client.h"
#include "server/service/admission/headers.h"
#include "server/service/admission/memory_pool.h"
#include "server/service/grpc/parsed_size.h"
#include "server/service/resources.h"

namespace ishap::service {
namespace {

TEST(Resources, FollowTheTightestCgroup) {
  const std::filesystem::path root =
      testing::TempDir() + "ishap-cgroup-" + std::to_string(getpid());
  const auto write = [&](const std::string& name, const char* text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  };
  write("proc/self/cgroup", "0::/pod/container\n");
  write("sys/fs/cgroup/pod/container/cpu.max", "max 100000\n");
  write("sys/fs/cgroup/pod/container/memory.max", "max\n");
  EXPECT_EQ(DetectResources(root).memory_bytes, std::nullopt);
  EXPECT_EQ(DetectResources(root).cpus, DetectResources(root / "nothing").cpus);
  write("sys/fs/cgroup/pod/cpu.max", "25000 100000\n");
  write("sys/fs/cgroup/pod/memory.max", "9000\n");
  write("sys/fs/cgroup/pod/container/memory.max", "5000\n");
  EXPECT_EQ(DetectResources(root).cpus, 1);
  EXPECT_EQ(DetectResources(root).memory_bytes, 5000);
  std::filesystem::remove_all(root);
}

TEST(TraceHeaders, OnlyAValidParentCounts) {
  const std::string trace(32, 'a');
  const std::string rest = "-" + trace + "-00000000000000b7-01";
  EXPECT_EQ(TraceId("00" + rest), trace);
  EXPECT_EQ(TraceId("01" + rest + "-more"), trace);
  for (const std::string& parent : {"ff" + rest, "00" + rest + "-more", "0G" + rest,
                                    "00-" + std::string(32, '0') + "-00000000000000b7-01", trace}) {
    EXPECT_EQ(TraceId(parent), "") << parent;
  }
}

TEST(MemoryPool, ClaimsAreGivenBack) {
  MemoryPool pool(10);
  MemoryPool::Claim claim = pool.TryClaim(7);
  EXPECT_EQ(pool.TryClaim(4), nullptr);
  claim.reset();
  EXPECT_NE(pool.TryClaim(10), nullptr);
  EXPECT_EQ(pool.used(), 0);
}

TEST(ParsedSize, CoversWhatParsingTakes) {
  std::vector<v1::ExplainRequest> requests(4);
  AddFloats(*requests[0].mutable_background(), "a", std::vector<double>(100'000));
  AddIntegers(*requests[1].mutable_background(), "a", std::vector<int64_t>(100'000));
  AddTexts(*requests[2].mutable_background(), "a", std::vector<std::string>(100'000));
  for (int k = 0; k < 10'000; ++k)
    requests[3].mutable_instances()->add_columns()->mutable_texts()->add_values();
  for (const v1::ExplainRequest& request : requests) {
    const std::string bytes = request.SerializeAsString();
    google::protobuf::io::ArrayInputStream wire(bytes.data(), static_cast<int>(bytes.size()));
    v1::ExplainRequest parsed;
    ASSERT_TRUE(parsed.ParseFromString(bytes));
    EXPECT_GE(ParsedSize(wire, *v1::ExplainRequest::descriptor()), parsed.SpaceUsedLong());
  }
}

TEST(ParsedSize, RefusesNestingThatTheParserWouldRefuse) {
  for (const int depth : {10, 200}) {
    v1::ExplainRequest request;
    v1::Explanation* inner = request.mutable_verify();
    for (int k = 0; k < depth; ++k) inner = inner->mutable_answer()->add_sentences();
    const std::string bytes = request.SerializeAsString();
    google::protobuf::io::ArrayInputStream wire(bytes.data(), static_cast<int>(bytes.size()));
    EXPECT_EQ(ParsedSize(wire, *v1::ExplainRequest::descriptor()).has_value(), depth == 10);
  }
}

TEST(Request, ALargeBackgroundTravelsAtTheSizeOfItsNumbers) {
  v1::Table table;
  AddFloats(table, "a", std::vector<double>(100'000, 0.1));
  EXPECT_LT(table.ByteSizeLong(), 800'100);
  table.Clear();
  AddTexts(table, "a", std::vector<std::string>(100'000, "a long category"));
  EXPECT_LT(table.ByteSizeLong(), 100'100);
}

}  // namespace
}  // namespace ishap::service
