#include "server/model/transport/allow_list.h"

#include <algorithm>

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

constexpr int kAddressBits = 128;
constexpr int kIpv4Bits = 32;

}  // namespace

bool AllowList::Rule::ParseHost(std::string_view text) {
  if (text == "*") return true;
  const size_t slash = text.find('/');
  if (const auto parsed = ParseAddress(text.substr(0, slash))) {
    const int most = text.starts_with('[') ? kAddressBits : kIpv4Bits;
    const std::string_view digits = slash == std::string_view::npos ? "" : text.substr(slash + 1);
    const int bits = slash == std::string_view::npos ? most
                     : digits == "0"                 ? 0
                                                     : ParsePort(digits).value_or(most + 1);
    host = Host::kRange;
    address = *parsed;
    prefix_bits = kAddressBits - most + bits;
    return bits <= most;
  }
  host = text.starts_with("*.") ? Host::kSuffix : Host::kName;
  const auto parsed = ParseHostName(host == Host::kSuffix ? text.substr(2) : text);
  name = (host == Host::kSuffix ? "." : "") + parsed.value_or("");
  return parsed.has_value();
}

bool AllowList::Rule::ParsePorts(std::string_view text) {
  if (text == "*") return true;
  const size_t dash = text.find('-');
  first_port = ParsePort(text.substr(0, dash)).value_or(0);
  last_port =
      dash == std::string_view::npos ? first_port : ParsePort(text.substr(dash + 1)).value_or(0);
  return first_port != 0 && first_port <= last_port;
}

bool AllowList::Rule::Matches(const Endpoint& endpoint) const {
  if (endpoint.port() < first_port || endpoint.port() > last_port) return false;
  if (host == Host::kAny) return true;
  if (host == Host::kName) return endpoint.name() == name;
  if (host == Host::kSuffix) return endpoint.name().ends_with(name);
  const std::optional<Address>& other = endpoint.address();
  if (!other) return false;
  for (int bit = 0; bit < prefix_bits; ++bit) {
    if (((address[bit / 8] ^ (*other)[bit / 8]) & (0x80 >> bit % 8)) != 0) return false;
  }
  return true;
}

bool AllowList::Rule::Covers(std::string_view other_path) const {
  if (!other_path.starts_with(path)) return false;
  // A colon starts the verb of /v1/models/NAME:predict.
  const std::string_view rest = other_path.substr(path.size());
  return rest.empty() || path.ends_with('/') || rest.starts_with('/') || rest == ":predict";
}

bool AllowList::Rule::Parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  return colon != std::string_view::npos && ParseHost(text.substr(0, colon)) &&
         ParsePorts(text.substr(colon + 1));
}

bool AllowList::Rule::ParseUrl(std::string_view text) {
  scheme = text.substr(0, text.find("://"));
  text.remove_prefix(scheme.size() + 3);
  const std::string authority(text.substr(0, text.find('/')));
  const std::string_view prefix = text.substr(authority.size());
  path = NormalizePath(prefix).value_or("");
  // A star in the path would be taken for a wildcard, which it is not.
  if ((scheme != "http" && scheme != "https") || path.empty() ||
      path.find('*') != std::string::npos)
    return false;
  const bool has_port = authority.find(':') != std::string::npos && !authority.ends_with(']');
  return Parse(has_port ? authority : authority + (scheme == "https" ? ":443" : ":80"));
}

absl::StatusOr<AllowList> AllowList::Parse(std::span<const std::string> patterns) {
  AllowList list;
  for (const std::string_view pattern : patterns) {
    Rule& rule = list.rules_.emplace_back();
    if (!(IsUrl(pattern) ? rule.ParseUrl(pattern) : rule.Parse(pattern))) {
      return Error(reason::kInvalidConfiguration, "the endpoint pattern ", text::Quote(pattern),
                   " is not HOST:PORT or a URL; write it like model:8001, *.ml.svc:8000-8099, "
                   "10.0.0.0/8:* or http://model:8080/predict");
    }
  }
  return list;
}

AllowList AllowList::Loopback() {
  return *Parse(std::vector<std::string>{"localhost:*", "127.0.0.0/8:*", "[::1]:*"});
}

bool AllowList::Allows(const Endpoint& endpoint) const {
  return std::ranges::any_of(
      rules_, [&](const Rule& rule) { return rule.scheme.empty() && rule.Matches(endpoint); });
}

bool AllowList::Allows(const Url& url) const {
  return std::ranges::any_of(rules_, [&](const Rule& rule) {
    return rule.scheme == (url.tls ? "https" : "http") && rule.Matches(url.endpoint) &&
           rule.Covers(url.path);
  });
}

}  // namespace ishap::model
