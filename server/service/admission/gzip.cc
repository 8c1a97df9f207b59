#include "server/service/admission/gzip.h"

#include <zlib.h>

#include "absl/cleanup/cleanup.h"
#include "server/errors.h"

namespace ishap::service {

absl::Status RequestTooLarge(int64_t limit) {
  return Error(reason::kLimitExceeded, "the request is larger than this server's limit of ", limit,
               " bytes; send fewer rows, put the background in the server's configuration, or "
               "raise the server's --max-request-mb");
}

absl::StatusOr<std::string> Gunzip(std::string_view packed, int64_t limit,
                                   const Call::Reserve& reserve) {
  constexpr int kGzipWindow = 16 + MAX_WBITS;
  z_stream stream{};
  if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
  stream.avail_in = static_cast<uInt>(packed.size());
  std::string bytes;
  for (int result = Z_OK; result != Z_STREAM_END;) {
    const int64_t size = std::min<int64_t>(limit + 1, 2 * std::ssize(bytes) + (1 << 16));
    ISHAP_RETURN_IF_ERROR(reserve(size + std::ssize(bytes)));
    bytes.resize(size);
    stream.next_out = reinterpret_cast<Bytef*>(bytes.data() + stream.total_out);
    stream.avail_out = static_cast<uInt>(bytes.size() - stream.total_out);
    result = inflate(&stream, Z_NO_FLUSH);
    if (std::cmp_greater(stream.total_out, limit)) return RequestTooLarge(limit);
    if (result == Z_STREAM_END ? stream.avail_in > 0 : result != Z_OK || stream.avail_out > 0)
      return Error(reason::kInvalidTable, "the request is not one whole gzip stream");
  }
  bytes.resize(stream.total_out);
  return bytes;
}

}  // namespace ishap::service
