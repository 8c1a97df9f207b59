#pragma once

#include <string>

namespace ishap::model {

// The environment's value, unless that is absent or empty.
std::string Variable(const char* name, const std::string& otherwise = "");

// Where the certificates are that this machine trusts. Either may be empty.
struct TrustRoots {
  std::string file;
  std::string folder;
};

// By SSL_CERT_FILE and SSL_CERT_DIR, else wherever this distribution keeps them. libcurl knows only
// the place of the one that it was built on, and the wheel takes it to others.
TrustRoots SystemRoots(const std::string& root = "");

}  // namespace ishap::model
