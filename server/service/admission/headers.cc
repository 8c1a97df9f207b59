#include "server/service/admission/headers.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "absl/random/random.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "server/config/loader.h"
#include "server/errors.h"

namespace ishap::service {
namespace {

constexpr size_t kMaxRequestId = 64;
constexpr size_t kMaxTraceHeader = 512;

bool IsHex(const std::string& text, size_t length) {
  return text.size() == length && text.find_first_not_of("0123456789abcdef") == std::string::npos;
}

bool IsHexId(const std::string& text, size_t length) {
  return IsHex(text, length) && text.find_first_not_of('0') != std::string::npos;
}

bool IsForwardable(const std::string& value) {
  return !value.empty() && value.size() <= kMaxTraceHeader &&
         std::ranges::all_of(value, absl::ascii_isprint);
}

// Digests have one length, so comparing them tells nothing of a token's.
std::string Digest(absl::string_view token) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  SHA256(reinterpret_cast<const uint8_t*>(token.data()), token.size(),
         reinterpret_cast<uint8_t*>(digest.data()));
  return digest;
}

}  // namespace

std::string RequestId(const Call& call) {
  std::string given = call.Header("x-request-id");
  const auto is_plain = [](char c) {
    return absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.';
  };
  if (!given.empty() && given.size() <= kMaxRequestId && std::ranges::all_of(given, is_plain))
    return given;
  thread_local absl::InsecureBitGen bits;
  return absl::StrFormat("%016x", bits());
}

std::string TraceId(const std::string& traceparent) {
  const std::vector<std::string> fields = absl::StrSplit(traceparent, '-');
  // Later versions may add fields.
  const bool valid = IsForwardable(traceparent) && fields.size() >= 4 && IsHex(fields[0], 2) &&
                     fields[0] != "ff" && (fields[0] != "00" || fields.size() == 4) &&
                     IsHexId(fields[1], 32) && IsHexId(fields[2], 16) && IsHex(fields[3], 2);
  return valid ? fields[1] : "";
}

model::Headers HeadersForModel(const Call& call, const std::string& request_id) {
  model::Headers headers{{"x-request-id", request_id}};
  const std::string parent = call.Header("traceparent");
  if (TraceId(parent).empty()) return headers;
  headers.emplace_back("traceparent", parent);
  if (const std::string state = call.Header("tracestate"); IsForwardable(state))
    headers.emplace_back("tracestate", state);
  return headers;
}

absl::Status TokenCheck::Reload() {
  if (path_.empty()) return absl::OkStatus();
  ISHAP_ASSIGN(const std::string text, request::ReadSecret(path_));
  std::vector<std::string> digests;
  for (const absl::string_view line : absl::StrSplit(text, '\n', absl::SkipWhitespace())) {
    digests.push_back(Digest(absl::StripAsciiWhitespace(line)));
  }
  const MutexLock lock(mutex_);
  digests_ = std::move(digests);
  return absl::OkStatus();
}

absl::Status TokenCheck::Check(const std::string& authorization) const {
  if (path_.empty()) return absl::OkStatus();
  constexpr absl::string_view kScheme = "bearer ";
  if (absl::StartsWithIgnoreCase(authorization, kScheme)) {
    const std::string given = Digest(authorization.substr(kScheme.size()));
    const MutexLock lock(mutex_);
    for (const std::string& digest : digests_) {
      if (CRYPTO_memcmp(digest.data(), given.data(), given.size()) == 0) return absl::OkStatus();
    }
  }
  return Error(reason::kUnauthenticated,
               "this server needs the header 'authorization: Bearer TOKEN' with a valid token");
}

}  // namespace ishap::service
