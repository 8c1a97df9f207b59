#include "server/model/transport/endpoint.h"

#include <arpa/inet.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

constexpr Address kMappedPrefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr size_t kMappedBytes = 12;

bool IsIpv4(const Address& address) {
  return std::equal(address.begin(), address.begin() + kMappedBytes, kMappedPrefix.begin());
}

}  // namespace

std::optional<Address> ParseAddress(std::string_view host) {
  if (host.find('\0') != std::string_view::npos) return std::nullopt;
  Address address = kMappedPrefix;
  const bool bracketed = host.size() > 2 && host.starts_with('[') && host.ends_with(']');
  const int parsed = bracketed
                         ? inet_pton(AF_INET6, std::string(host.substr(1, host.size() - 2)).c_str(),
                                     address.data())
                         : inet_pton(AF_INET, std::string(host).c_str(), &address[kMappedBytes]);
  return parsed == 1 ? std::optional(address) : std::nullopt;
}

std::optional<std::string> ParseHostName(std::string_view host) {
  constexpr size_t kMaxName = 254;
  constexpr size_t kMaxLabel = 63;
  std::string name = absl::AsciiStrToLower(std::string(host));
  if (name.size() > kMaxName) return std::nullopt;
  const std::vector<std::string> labels = absl::StrSplit(absl::StripSuffix(name, "."), '.');
  for (const std::string& label : labels) {
    const auto is_allowed = [](char c) { return absl::ascii_isalnum(c) || c == '-' || c == '_'; };
    if (label.empty() || label.size() > kMaxLabel || !std::ranges::all_of(label, is_allowed))
      return std::nullopt;
  }
  // "2130706433", "127.1" and "0x7f.0x1" are addresses to the system's resolver.
  if (std::ranges::all_of(labels.back(), absl::ascii_isdigit) || labels.back().starts_with("0x"))
    return std::nullopt;
  return name;
}

std::optional<int> ParsePort(std::string_view digits) {
  if (digits.empty() || digits.size() > 5 || !std::ranges::all_of(digits, absl::ascii_isdigit))
    return std::nullopt;
  const int port = std::stoi(std::string(digits));
  return port >= 1 && port <= UINT16_MAX ? std::optional(port) : std::nullopt;
}

absl::StatusOr<Endpoint> Endpoint::Parse(std::string_view text) {
  const size_t colon = text.rfind(':');
  Endpoint endpoint;
  if (colon != std::string_view::npos) {
    endpoint.port_ = ParsePort(text.substr(colon + 1)).value_or(0);
    endpoint.address_ = ParseAddress(text.substr(0, colon));
    endpoint.name_ = ParseHostName(text.substr(0, colon)).value_or("");
  }
  if (endpoint.port_ != 0 && (endpoint.address_ || !endpoint.name_.empty())) return endpoint;
  return Error(
      reason::kInvalidModelReference, "the endpoint ", text::Quote(text),
      " is not HOST:PORT; write it like localhost:8001 or [::1]:8001, with no scheme or path");
}

std::string Endpoint::ToString() const {
  if (!address_) return absl::StrCat(name_, ":", port_);
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (IsIpv4(*address_)) {
    return absl::StrCat(inet_ntop(AF_INET, &(*address_)[kMappedBytes], text.data(), text.size()),
                        ":", port_);
  }
  return absl::StrCat("[", inet_ntop(AF_INET6, address_->data(), text.data(), text.size()),
                      "]:", port_);
}

std::string Endpoint::GrpcTarget() const {
  // Never resolved, so that no search domain can lead it elsewhere.
  if (name_ == "localhost")
    return absl::StrCat("ipv6:[::ffff:127.0.0.1]:", port_, ",[::1]:", port_);
  return absl::StrCat(!address_ ? "dns:///" : IsIpv4(*address_) ? "ipv4:" : "ipv6:", ToString());
}

std::string Endpoint::Key() const {
  const std::string text = ToString();
  return name_ == "localhost" || text.starts_with("[::1]") ? absl::StrCat("127.0.0.1:", port_)
                                                           : text;
}

}  // namespace ishap::model
