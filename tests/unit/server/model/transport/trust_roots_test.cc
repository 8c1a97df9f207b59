#include "server/model/transport/trust_roots.h"

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

namespace ishap::model {
namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs.
TEST(TrustRoots, AreFoundWhereOtherDistributionsKeepThem) {
  unsetenv("SSL_CERT_FILE");
  unsetenv("SSL_CERT_DIR");
  const std::string root = testing::TempDir() + "ishap-roots-" + std::to_string(getpid());
  for (const char* place : {"/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem"}) {
    std::filesystem::create_directories(std::filesystem::path(root + place).parent_path());
    std::ofstream(root + place) << "roots";
    EXPECT_EQ(SystemRoots(root).file, root + place);
    EXPECT_EQ(SystemRoots(root).folder, "");
    std::filesystem::remove_all(root);
  }
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace
}  // namespace ishap::model
