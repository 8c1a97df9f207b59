#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace ishap::model {

// An IPv6 address; IPv4 is held in its mapped form, so that both spellings compare equal.
using Address = std::array<uint8_t, 16>;

// Parses a dotted quad, or an IPv6 address in brackets. It rejects the other spellings that
// inet_aton accepts.
std::optional<Address> ParseAddress(std::string_view host);
// The name in lower case, if it is a DNS name that no resolver could take for an address.
std::optional<std::string> ParseHostName(std::string_view host);
std::optional<int> ParsePort(std::string_view digits);

// HOST:PORT and nothing else. What is dialled is built from the parsed parts, never from the text.
class Endpoint {
 public:
  static absl::StatusOr<Endpoint> Parse(std::string_view text);

  const std::optional<Address>& address() const { return address_; }
  const std::string& name() const { return name_; }  // empty for an address
  int port() const { return port_; }

  std::string ToString() const;
  // The target has an explicit scheme, so that gRPC cannot mistake a host name for a scheme.
  std::string GrpcTarget() const;
  // A key that is equal for all spellings of the usual loopback address.
  std::string Key() const;

 private:
  std::optional<Address> address_;
  std::string name_;
  int port_ = 0;
};

}  // namespace ishap::model
