#pragma once

#include <string>

namespace ishap::model {

// Returns an environment variable, or `otherwise` if it is unset or empty.
std::string Variable(const char* name, const std::string& otherwise = "");

// Where the certificates are that this machine trusts. Either may be empty.
struct TrustRoots {
  std::string file;
  std::string folder;
};

// Uses SSL_CERT_FILE and SSL_CERT_DIR, or else looks in the usual locations of Linux distributions.
// libcurl knows only the location on the system that built it, and the wheel runs on other systems.
TrustRoots SystemRoots(const std::string& root = "");

}  // namespace ishap::model
