#include "server/tables/file.h"

#include <array>
#include <cstdio>
#include <memory>
#include <system_error>

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::tables {

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const std::unique_ptr<FILE, decltype(&std::fclose)> file(std::fopen(path.c_str(), "rbe"),
                                                           &std::fclose);
  std::string bytes;
  std::array<char, 1 << 16> buffer{};
  while (file != nullptr && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    bytes.append(buffer.data(), std::fread(buffer.data(), 1, buffer.size(), file.get()));
  }
  if (file != nullptr && std::ferror(file.get()) == 0) return bytes;
  const std::string cause = std::generic_category().message(errno);
  return Error(reason::kInvalidConfiguration, "cannot read ", text::Printable(path, 500), ": ",
               cause);
}

}  // namespace ishap::tables
