#include <gtest/gtest.h>

#include "server/errors.h"
#include "server/model/target/target.h"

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

TEST(AllowList, AdmitsAUrlOnlyBelowAListedPrefix) {
  const AllowList list = *AllowList::Parse(std::vector<std::string>{
      "*:*", "http://m.example/a/b", "https://*.svc:8000-8001/v1/models/x"});
  const auto allows = [&](const char* text) {
    const auto url = Url::Parse(text);
    return url.ok() && list.Allows(*url);
  };
  for (const char* text :
       {"http://m.example/a/b", "HTTP://M.example:80/a/b/c?x=/../..",
        "http://m.example//a/x/../%62/", "https://n.svc:8001/v1/models/x:predict"})
    EXPECT_TRUE(allows(text)) << text;
  for (const char* text :
       {"https://m.example/a/b", "http://m.example:81/a/b", "http://m.example/a/bc",
        "http://m.example/a/b/..", "http://m.example/a/b/%2E%2e/c", "http://m.example/a/b/..%2Fc",
        "http://m.example/a/b/%252e%252e/c", "http://m.example/a/b/..;/c",
        "http://m.example/a/b/..\\c", "http://m.example@other.example/a/b",
        "http://m.example/c#/../a/b", "http://m.example?/a/b",
        "https://n.svc:8001/v1/models/x:delete"})
    EXPECT_FALSE(allows(text)) << text;
  EXPECT_FALSE(Allows(*AllowList::Parse(std::vector<std::string>{"http://*:*/"}), "m.example:80"));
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

}  // namespace
}  // namespace ishap::model
