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

// A dotted quad, or an IPv6 address in brackets. None of inet_aton's other spellings.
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
  // With an explicit scheme, so that no name can pass for one.
  std::string GrpcTarget() const;
  // The same for the spellings of the usual loopback address.
  std::string Key() const;

 private:
  std::optional<Address> address_;
  std::string name_;
  int port_ = 0;
};

}  // namespace ishap::model
