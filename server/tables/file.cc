#include "server/tables/file.h"

#include <zlib.h>
#include <array>
#include <cstdio>
#include <memory>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::tables {

constexpr size_t kMostUnpackedBytes = size_t{2} << 30;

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

absl::StatusOr<std::string> UnpackTable(std::string bytes) {
  using std::string_view_literals::operator""sv;
  for (const auto& [start, kind] :
       {std::pair("PAR1\x15"sv, "Parquet"), std::pair("ARROW1\0"sv, "Feather"),
        std::pair("PK\x03\x04"sv, "an Excel workbook or another zip file")}) {
    if (!bytes.starts_with(start)) continue;
    return Error(reason::kInvalidTable, "this is ", kind,
                 ", not CSV or JSON; export it as CSV, or read it in Python and call "
                 "ishap_client.explain(), or explain_table() for Parquet");
  }
  if (!bytes.starts_with("\x1f\x8b")) return bytes;
  z_stream stream{};
  if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(std::min<size_t>(bytes.size(), kMostUnpackedBytes));
  std::string text;
  for (std::array<char, 1 << 16> buffer{}; text.size() <= kMostUnpackedBytes;) {
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    const int result = inflate(&stream, Z_NO_FLUSH);
    text.append(buffer.data(), buffer.size() - stream.avail_out);
    if (result == Z_STREAM_END && stream.avail_in == 0) return text;
    // Files that were joined with cat are one gzip file.
    if ((result == Z_STREAM_END ? inflateReset(&stream) : result) != Z_OK)
      return Error(reason::kInvalidTable, "this gzip file is damaged or cut short");
  }
  return Error(reason::kInvalidTable,
               "this gzip file unpacks to more than 2 GiB; take a sample of its rows");
}

}  // namespace ishap::tables
