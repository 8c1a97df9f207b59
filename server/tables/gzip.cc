#include "server/tables/gzip.h"

#include <zlib.h>

#include "absl/cleanup/cleanup.h"
#include "server/errors.h"

namespace ishap::tables {

absl::StatusOr<std::string> Gunzip(std::string_view packed, int64_t limit,
                                   const absl::Status& too_large,
                                   const std::function<absl::Status(int64_t)>& reserve) {
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  constexpr int64_t kFirstBytes = 1 << 16;
  if (packed.size() > UINT32_MAX) return too_large;
  z_stream stream{};
  if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
  stream.avail_in = static_cast<uInt>(packed.size());
  std::string bytes;
  while (true) {
    if (stream.avail_out == 0) {
      const int64_t filled = std::ssize(bytes);
      const int64_t size = std::min(limit + 1, 2 * filled + kFirstBytes);
      if (reserve) ISHAP_RETURN_IF_ERROR(reserve(size + filled));
      bytes.resize(size);
      stream.next_out = reinterpret_cast<Bytef*>(bytes.data() + filled);
      stream.avail_out = static_cast<uInt>(size - filled);
    }
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (std::cmp_greater(bytes.size() - stream.avail_out, limit)) return too_large;
    if (result == Z_STREAM_END && stream.avail_in == 0) break;
    // Files that were joined with cat are one gzip file.
    if ((result == Z_STREAM_END ? inflateReset(&stream) : result) != Z_OK)
      return Error(reason::kInvalidTable, "the gzip data is damaged or cut short");
  }
  bytes.resize(bytes.size() - stream.avail_out);
  return bytes;
}

}  // namespace ishap::tables
