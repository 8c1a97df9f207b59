#pragma once

#include <string>

namespace ishap::model {

// PEM files, which are read again when they change. Without `ca_file`, the system's roots.
struct TlsFiles {
  std::string ca_file;
  std::string cert_file;
  std::string key_file;
};

}  // namespace ishap::model
