#include "server/model/transport/trust_roots.h"

#include <unistd.h>

#include <cstdlib>
#include <initializer_list>

namespace ishap::model {
namespace {

std::string StatedOrFound(const char* variable, const std::string& root,
                          std::initializer_list<const char*> places) {
  if (std::string stated = Variable(variable); !stated.empty()) return stated;
  for (const char* place : places) {
    if (access((root + place).c_str(), R_OK) == 0) return root + place;
  }
  return "";
}

}  // namespace

std::string Variable(const char* name, const std::string& otherwise) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing here sets one
  return value == nullptr || *value == 0 ? otherwise : value;
}

TrustRoots SystemRoots(const std::string& root) {
  return {StatedOrFound("SSL_CERT_FILE", root,
                        {
                            "/etc/ssl/certs/ca-certificates.crt",  // Debian, Ubuntu, Arch
                            "/etc/pki/tls/certs/ca-bundle.crt",    // Red Hat, Amazon Linux
                            "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",  // Fedora
                            "/etc/ssl/ca-bundle.pem",                             // SUSE
                            "/etc/ssl/cert.pem",                                  // Alpine
                        }),
          StatedOrFound("SSL_CERT_DIR", root, {"/etc/ssl/certs"})};
}

}  // namespace ishap::model
