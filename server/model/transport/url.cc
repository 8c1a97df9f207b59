#include "server/model/transport/url.h"

#include <curl/curl.h>

#include <algorithm>
#include <charconv>
#include <memory>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

constexpr size_t kMaxUrlBytes = 4'096;

bool IsAmong(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }
bool IsUnreserved(char c) { return absl::ascii_isalnum(c) || IsAmong(c, "-._~"); }

std::optional<std::string> NormalizeSegment(std::string_view written) {
  std::string segment;
  for (size_t k = 0; k < written.size(); ++k) {
    if (IsUnreserved(written[k]) || IsAmong(written[k], "!$&'()*+,=:@")) {
      segment += written[k];
      continue;
    }
    if (written[k] != '%' || k + 2 >= written.size()) return std::nullopt;
    uint8_t byte = 0;
    const char* digits = written.data() + k + 1;
    if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return std::nullopt;
    const auto decoded = static_cast<char>(byte);
    if (absl::ascii_iscntrl(byte) || IsAmong(decoded, "/\\%;?#")) return std::nullopt;
    segment += IsUnreserved(decoded) ? std::string(1, decoded) : absl::StrFormat("%%%02X", byte);
    k += 2;
  }
  return segment;
}

// `size` is only needed for text that may hold a zero byte.
std::string Taken(char* from_curl, int size = 0) {
  const std::unique_ptr<char, decltype(&curl_free)> text(from_curl, &curl_free);
  if (text == nullptr) throw std::bad_alloc();
  return size > 0 ? std::string(text.get(), size) : text.get();
}

// A URL as libcurl reads it, which is the one that makes the calls.
class CurlUrl {
 public:
  explicit CurlUrl(const std::string& text) {
    if (url_ == nullptr) throw std::bad_alloc();
    code_ = curl_url_set(url_.get(), CURLUPART_URL, text.c_str(), CURLU_PATH_AS_IS);
  }

  CURLUcode code() const { return code_; }

  std::optional<std::string> Part(CURLUPart part) const {
    char* text = nullptr;
    if (curl_url_get(url_.get(), part, &text, CURLU_DEFAULT_PORT) != CURLUE_OK) return std::nullopt;
    return Taken(text);
  }

 private:
  std::unique_ptr<CURLU, decltype(&curl_url_cleanup)> url_{curl_url(), &curl_url_cleanup};
  CURLUcode code_;
};

}  // namespace

std::optional<std::string> NormalizePath(std::string_view path) {
  if (!path.empty() && !path.starts_with('/')) return std::nullopt;
  std::vector<std::string> segments;
  bool ends_with_slash = true;
  for (const absl::string_view written :
       absl::StrSplit(absl::string_view(path.data(), path.size()), '/')) {
    const auto segment = NormalizeSegment({written.data(), written.size()});
    if (!segment) return std::nullopt;
    ends_with_slash = segment->empty() || segment == "." || segment == "..";
    if (segment == ".." && !segments.empty()) segments.pop_back();
    if (!ends_with_slash) segments.push_back(*segment);
  }
  return absl::StrCat("/", absl::StrJoin(segments, "/"),
                      ends_with_slash && !segments.empty() ? "/" : "");
}

std::string PercentEncode(const std::string& text) {
  return Taken(curl_easy_escape(nullptr, text.c_str(), static_cast<int>(text.size())));
}

std::string PercentDecode(std::string_view text) {
  int size = 0;
  char* plain = curl_easy_unescape(nullptr, std::string(text).c_str(), 0, &size);
  return Taken(plain, size);
}

absl::StatusOr<Url> Url::Parse(std::string_view text) {
  // The text is not quoted, since it may hold a password or a key.
  const auto invalid = [](const char* problem) {
    return Error(reason::kInvalidModelReference, "the endpoint's URL ", problem,
                 "; write it like http://localhost:8080/predict");
  };
  const std::string scheme = absl::AsciiStrToLower(std::string(text.substr(0, text.find("://"))));
  if (!IsUrl(text) || (scheme != "http" && scheme != "https"))
    return invalid("must start with http:// or https://, and a gRPC server is HOST:PORT");
  if (text.size() > kMaxUrlBytes) return invalid("is too long");
  if (!std::ranges::all_of(text, [](char c) { return absl::ascii_isgraph(c) && c != '#'; }))
    return invalid("has a space, a # or an unprintable character");
  const CurlUrl parts{std::string(text)};
  if (parts.Part(CURLUPART_USER) || parts.Part(CURLUPART_PASSWORD))
    return invalid("must not hold a user or a password, which belong in a header");
  const auto endpoint = Endpoint::Parse(absl::StrCat(parts.Part(CURLUPART_HOST).value_or(""), ":",
                                                     parts.Part(CURLUPART_PORT).value_or("")));
  if (parts.code() != CURLUE_OK || parts.Part(CURLUPART_ZONEID) || !endpoint.ok())
    return invalid("has no valid host and port");
  Url url{.tls = scheme == "https", .endpoint = *endpoint};
  if (const auto query = parts.Part(CURLUPART_QUERY)) url.query = "?" + *query;
  const auto path = NormalizePath(parts.Part(CURLUPART_PATH).value_or("/"));
  if (!path)
    return invalid("has a path with a ; or \\, or an escape that servers read in different ways");
  url.path = *path;
  return url;
}

std::string Url::ToString() const {
  return absl::StrCat(tls ? "https://" : "http://", endpoint.ToString(), path);
}

}  // namespace ishap::model
