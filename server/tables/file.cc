#include "server/tables/file.h"

#include <array>
#include <cstdio>
#include <memory>
#include <system_error>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/gzip.h"

namespace ishap::tables {

constexpr size_t kMostUnpackedBytes = size_t{2} << 30;

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), &std::fclose);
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

absl::StatusOr<std::string> UnpackTable(std::string bytes) {
  using std::string_view_literals::operator""sv;
  if (bytes.starts_with("PK\x03\x04") && bytes.substr(0, 256).find(".npy") != std::string::npos) {
    return Error(reason::kInvalidTable,
                 "this is a .npz archive; save each array with numpy.save(), and give several with "
                 "--tensor");
  }
  for (const auto& [start, kind] :
       {std::pair("PAR1\x15"sv, "Parquet"), std::pair("ARROW1\0"sv, "Feather"),
        std::pair("PK\x03\x04"sv, "an Excel workbook or another zip file")}) {
    if (!bytes.starts_with(start)) continue;
    return Error(reason::kInvalidTable, "this is ", kind,
                 ", not CSV or JSON; export it as CSV, or read it in Python and call "
                 "ishap_client.explain(), or explain_table() for Parquet");
  }
  if (!IsGzip(bytes)) return bytes;
  return Gunzip(bytes, kMostUnpackedBytes,
                Error(reason::kInvalidTable,
                      "this gzip file unpacks to more than 2 GiB; take a sample of its rows"));
}

}  // namespace ishap::tables
