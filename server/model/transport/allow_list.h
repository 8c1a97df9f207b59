#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/model/transport/url.h"

namespace ishap::model {

// The endpoints that a request may name. Host names are never resolved, so a listed name is allowed
// whatever its IP address is, and a listed address does not allow any name. An empty list allows
// nothing.
class AllowList {
 public:
  // Each pattern is HOST:PORT. HOST is a name, *.suffix, an address, a range such as 10.0.0.0/8 or
  // [fd00::]/8, or *. PORT is a number, a range such as 8000-8099, or *. Those admit gRPC only.
  // A URL is admitted by a pattern such as http://HOST:PORT/PREFIX: the prefix and all paths below
  // it.
  static absl::StatusOr<AllowList> Parse(std::span<const std::string> patterns);
  static AllowList Loopback();

  bool Allows(const Endpoint& endpoint) const;
  bool Allows(const Url& url) const;
  bool empty() const { return rules_.empty(); }

 private:
  struct Rule {
    enum class Host { kAny, kName, kSuffix, kRange } host = Host::kAny;
    std::string name;
    Address address{};
    int prefix_bits = 0;
    int first_port = 1;
    int last_port = UINT16_MAX;
    std::string scheme;  // empty for gRPC
    std::string path;

    bool Parse(std::string_view text);
    bool ParseUrl(std::string_view text);

    bool ParseHost(std::string_view text);
    bool ParsePorts(std::string_view text);
    bool Matches(const Endpoint& endpoint) const;
    bool Covers(std::string_view other_path) const;
  };

  std::vector<Rule> rules_;
};

}  // namespace ishap::model
