#include <gtest/gtest.h>

#include <atomic>
#include <thread>

#include "core/status.h"
#include "server/model/datatype.h"
#include "server/model/gate.h"
#include "server/model/refusal.h"
#include "server/model/target.h"

namespace ishap::model {
namespace {

bool Allows(const AllowList& list, const std::string& text) {
  const auto endpoint = Endpoint::Parse(text);
  return endpoint.ok() && list.Allows(*endpoint);
}

TEST(AllowList, ByDefaultAdmitsLoopbackOnly) {
  const AllowList list = AllowList::Loopback();
  for (const char* text : {"localhost:1", "LOCALHOST:8001", "127.0.0.1:65535", "127.9.9.9:80",
                           "[::1]:80", "[::ffff:127.0.0.1]:80"}) {
    EXPECT_TRUE(Allows(list, text)) << text;
  }
  for (const char* text : {"0.0.0.0:80", "[::]:80", "128.0.0.1:80", "192.0.2.1:80",
                           "[::ffff:192.0.2.1]:80", "localhost.example:80", "127.0.0.1.example:80",
                           "xlocalhost:80", "localhost.:80", "unix:80"}) {
    EXPECT_FALSE(Allows(list, text)) << text;
  }
}

TEST(Endpoint, IsHostAndPortAndNothingElse) {
  using namespace std::string_literals;
  for (const std::string& text : {""s,
                                  "localhost"s,
                                  ":80"s,
                                  "a:0"s,
                                  "a:65536"s,
                                  "a:+80"s,
                                  "a:http"s,
                                  "a:80/x"s,
                                  " a:80"s,
                                  "unix:/run/x.sock"s,
                                  "unix-abstract:x:80"s,
                                  "dns:///a:80"s,
                                  "dns://192.0.2.1/a:80"s,
                                  "ipv4:127.0.0.1:80"s,
                                  "xds:///a:80"s,
                                  "127.0.0.1:80,192.0.2.1:80"s,
                                  "localhost@a:80"s,
                                  "a#.b:80"s,
                                  "a%2e:80"s,
                                  "::1:80"s,
                                  "[::1%eth0]:80"s,
                                  "2130706433:80"s,
                                  "127.1:80"s,
                                  "0177.0.0.1:80"s,
                                  "0x7f000001:80"s,
                                  "a..b:80"s,
                                  "127.0.0.1\0.a:80"s,
                                  "é:80"s}) {
    EXPECT_FALSE(Endpoint::Parse(text).ok()) << text;
  }
  EXPECT_EQ(Endpoint::Parse("unix:80")->GrpcTarget(), "dns:///unix:80");
  EXPECT_EQ(Endpoint::Parse("[0:0::1]:080")->GrpcTarget(), "ipv6:[::1]:80");
  EXPECT_EQ(Endpoint::Parse("localhost:80")->Key(), Endpoint::Parse("127.0.0.1:80")->Key());
}

TEST(AllowList, MatchesNamesSuffixesRangesAndPorts) {
  const auto list = AllowList::Parse(std::vector<std::string>{
      "Model:8001", "*.ml.example:9000-9001", "192.0.2.64/26:*", "[2001:db8::]/32:443"});
  ASSERT_TRUE(list.ok());
  for (const char* text : {"model:8001", "a.ml.example:9000", "a.b.ml.example:9001",
                           "192.0.2.127:1", "[2001:db8:1::1]:443"}) {
    EXPECT_TRUE(Allows(*list, text)) << text;
  }
  for (const char* text : {"localhost:8001", "model:8002", "ml.example:9000", "html.example:9000",
                           "a.ml.example.org:9000", "a.ml.example:9002", "192.0.2.128:1",
                           "192.0.2.63:1", "[2001:db9::1]:443"}) {
    EXPECT_FALSE(Allows(*list, text)) << text;
  }
  for (const char* pattern : {"", "model", "*", "mo*del:1", "*.:1", "192.0.2.0/33:1",
                              "192.0.2.0/:1", "192.0.2.*:1", "a:9-8", "a:0"}) {
    EXPECT_FALSE(AllowList::Parse(std::vector<std::string>{pattern}).ok()) << pattern;
  }
}

TEST(Target, ARequestCannotRouteAroundTheList) {
  v1::Model model;
  model.set_endpoint("localhost:80");
  model.set_name("m");
  const auto reason = [](const v1::Model& named) {
    return ReasonName(RequestedTarget(named, AllowList::Loopback(), "").status());
  };
  EXPECT_EQ(reason(model), "");
  EXPECT_EQ(ReasonName(RequestedTarget(model, AllowList(), "").status()), "ENDPOINT_NOT_ALLOWED");
  v1::Model routed = model;
  routed.set_authority("other.example");
  EXPECT_EQ(reason(routed), "ENDPOINT_NOT_ALLOWED");
  for (const char* key : {"x-envoy-original-dst-host", "l5d-dst-override", "host", ":authority",
                          "grpc-timeout", "Upper"}) {
    v1::Model with_header = model;
    (*with_header.mutable_headers())[key] = "x";
    EXPECT_NE(reason(with_header), "") << key;
  }
  (*model.mutable_headers())["ok"] = "a\r\nb";
  EXPECT_EQ(reason(model), "INVALID_MODEL_REFERENCE");
}

TEST(Refusal, IsReadByWhatTheServerMeans) {
  using enum absl::StatusCode;
  using enum Refusal::Kind;
  for (const auto& [code, words, kind, limit] :
       std::vector<std::tuple<absl::StatusCode, const char*, Refusal::Kind, int>>{
           {kInvalidArgument, "inference request batch-size must be <= 4 for 'm'", kTooManyRows, 4},
           {kInvalidArgument, "Task size 600 is larger than maximum input batch size 32",
            kTooManyRows, 32},
           {kInvalidArgument, "Invalid input batch size - Expected: 8; Actual: 3; input name: x",
            kFixedRows, 8},
           {kInvalidArgument, "batch too large", kTooManyRows, 0},
           {kResourceExhausted, "Received message larger than max (5000000 vs. 4194304)",
            kTooManyBytes, 4'194'304},
           {kInvalidArgument, "Model m is not ready yet.", kDown, 0},
           {kNotFound, "Request for unknown model: 'm' has no available versions", kDown, 0},
           {kNotFound, "Servable not found for request", kNoSuchModel, 0},
           {kUnavailable, "This protocol is restricted, expecting header", kDenied, 0},
           {kUnavailable, "Exceeds maximum queue size", kOverloaded, 0},
           {kUnavailable, "The batch scheduling queue to which this task was submitted is full",
            kOverloaded, 0},
           {kInternal, "ValueError: could not convert", kRejected, 0}}) {
    const Refusal refusal = Interpret(absl::Status(code, words));
    EXPECT_EQ(refusal.kind, kind) << words;
    EXPECT_EQ(refusal.limit, limit) << words;
  }
}

TEST(Datatype, ValuesFitExactlyOrAreRefused) {
  using enum Datatype;
  using namespace std::string_view_literals;
  Dictionary texts;
  for (const auto& [value, type, number] : std::vector<std::tuple<tables::Value, Datatype, double>>{
           {int64_t{-128}, kInt8, -128},
           {255.0, kUint8, 255},
           {true, kFp32, 1},
           {"No"sv, kBool, 0},
           {"01234"sv, kInt32, 1234},
           {0.1, kFp32, double{0.1F}},
           {2049.0, kFp16, 2048},
           {257.0, kBf16, 256},
           {"18446744073709551615"sv, kUint64, 0x1p64}}) {
    const auto cell = ToCell(value, type, texts);
    ASSERT_TRUE(cell.ok()) << cell.status();
    EXPECT_EQ(NumberFromWireBits(WireBits(*cell, type), type), number);
  }
  for (const auto& [value, type] :
       std::vector<std::pair<tables::Value, Datatype>>{{int64_t{128}, kInt8},
                                                       {int64_t{-1}, kUint64},
                                                       {int64_t{2}, kBool},
                                                       {2.5, kInt64},
                                                       {1e17, kInt64},
                                                       {1e39, kFp32},
                                                       {70'000.0, kFp16},
                                                       {{}, kInt32},
                                                       {"red"sv, kFp64},
                                                       {1.5, kBytes}}) {
    EXPECT_TRUE(HasReason(ToCell(value, type, texts).status(), Reason::kValueDoesNotFit))
        << Info(type).name;
  }
}

// Whether a call gets through without waiting.
bool EntersAtOnce(Gate& gate, Gate::Flow& flow, int64_t rows = 1) {
  int asked = 0;
  return gate.Enter(flow, rows, [&] { return asked++ > 1; });
}

TEST(Gate, CapsCallsAndHalvesThemUnderOverload) {
  Gate gate;
  gate.SetCaps({4, 0});
  Gate::Flow flow;
  const auto fill = [&] {
    int entered = 0;
    while (EntersAtOnce(gate, flow)) ++entered;
    return entered;
  };
  ASSERT_EQ(fill(), 4);
  for (int k = 0; k < 4; ++k) gate.Leave(true);
  ASSERT_EQ(fill(), 1);
  for (int k = 0; k < 10; ++k) {
    gate.Leave(false);
    ASSERT_TRUE(EntersAtOnce(gate, flow));
  }
  EXPECT_EQ(fill(), 3);
}

TEST(Gate, ServesASmallRequestBeforeALargeOnesBacklog) {
  Gate gate;
  gate.SetCaps({1, 0});
  Gate::Flow large;
  Gate::Flow small;
  ASSERT_TRUE(EntersAtOnce(gate, large, 1'000));
  std::string order;
  std::vector<std::jthread> callers;
  for (Gate::Flow* flow : {&large, &large, &large, &small}) {
    const auto waiting = std::make_shared<std::atomic<bool>>();
    callers.emplace_back([&, flow, waiting] {
      gate.Enter(*flow, 1'000, [&] { return !(*waiting = true); });
      order += flow == &small ? 's' : 'L';
      gate.Leave(false);
    });
    while (!*waiting) std::this_thread::yield();
  }
  gate.Leave(false);
  callers.clear();
  EXPECT_EQ(order, "sLLL");
}

}  // namespace
}  // namespace ishap::model
