#include <curl/curl.h>
#include <poll.h>
#include <array>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/time/clock.h"
#include "core/base/mutex.h"
#include "server/errors.h"
#include "server/library_versions.h"
#include "server/model/transport/transport.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

using CurlNumber = long;  // what libcurl's variadic calls take

constexpr CurlNumber kConnectMs = 3'000;
// A Service balances connections, not calls, so new replicas get work only as these are renewed.
constexpr CurlNumber kConnectionSeconds = 30;

class CurlList {
 public:
  void Add(const std::string& line) {
    curl_slist* longer = curl_slist_append(list_.get(), line.c_str());
    if (longer == nullptr) throw std::bad_alloc();
    if (list_ == nullptr) list_.reset(longer);
  }
  curl_slist* get() const { return list_.get(); }

 private:
  std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> list_{nullptr, &curl_slist_free_all};
};

size_t AppendToBody(char* data, size_t /*one*/, size_t size, void* to) noexcept {
  std::string& body = *static_cast<std::string*>(to);
  try {
    if (body.size() + size > kMaxReplyBytes) return 0;
    body.append(data, size);
    return size;
  } catch (const std::exception&) {
    return 0;
  }
}

CURLM* NewMultiHandle() {
  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  return started == CURLE_OK ? curl_multi_init() : nullptr;
}

// One call at a time, over a connection that it keeps.
class HttpConnection {
 public:
  explicit HttpConnection(const Route& route) : signs_(!route.aws_region.empty()) {
    if (easy_ == nullptr || multi_ == nullptr) throw std::bad_alloc();
    // The URL's host is what is sent and verified; where the call goes is the endpoint alone.
    std::string dialled = route.endpoint.ToString();
    origin_ = absl::StrCat(route.tls ? "https://" : "http://",
                           route.authority.empty() ? dialled : route.authority);
    connect_to_.Add("::" + dialled);
    Set(CURLOPT_CONNECT_TO, connect_to_.get());
    Set(CURLOPT_PROTOCOLS_STR, "http,https");
    Set(CURLOPT_PROXY, "");
    // libcurl refuses to sign with this set. Our paths have no dots left that it could resolve.
    Set(CURLOPT_PATH_AS_IS, signs_ ? 0L : 1L);
    Set(CURLOPT_NOSIGNAL, 1L);
    NeverWaitForLookups(multi_.get(), easy_.get());
    Set(CURLOPT_HTTP_VERSION, CurlNumber{CURL_HTTP_VERSION_1_1});
    Set(CURLOPT_USERAGENT, "ishap");
    Set(CURLOPT_CONNECTTIMEOUT_MS, kConnectMs);
    Set(CURLOPT_MAXLIFETIME_CONN, kConnectionSeconds);
    Set(CURLOPT_DNS_CACHE_TIMEOUT, 1L);
    // Finds a pod that has vanished while we wait for its answer.
    Set(CURLOPT_TCP_KEEPALIVE, 1L);
    Set(CURLOPT_TCP_KEEPIDLE, 2L);
    Set(CURLOPT_TCP_KEEPINTVL, 1L);
    // Large bodies ask before they are sent, and some servers never answer that.
    Set(CURLOPT_EXPECT_100_TIMEOUT_MS, 50L);
    Set(CURLOPT_ERRORBUFFER, error_.data());
    Set(CURLOPT_WRITEFUNCTION, &AppendToBody);
    if (signs_) Set(CURLOPT_AWS_SIGV4, ("aws:amz:" + route.aws_region + ":sagemaker").c_str());
    const auto& [ca_file, cert_file, key_file] = route.files;
    if (!ca_file.empty()) {
      Set(CURLOPT_CAINFO, ca_file.c_str());
      Set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
      Set(CURLOPT_CA_CACHE_TIMEOUT, 0L);  // so that a renewed file is read
    } else if (route.tls) {
      const TrustRoots roots = SystemRoots();
      Set(CURLOPT_CAINFO, roots.file.empty() ? nullptr : roots.file.c_str());
      Set(CURLOPT_CAPATH, roots.folder.empty() ? nullptr : roots.folder.c_str());
    }
    if (!cert_file.empty()) {
      Set(CURLOPT_SSLCERT, cert_file.c_str());
      Set(CURLOPT_SSLKEY, key_file.c_str());
    }
  }

  absl::StatusOr<WireMessage> Call(const WireMessage& request, const Envelope& envelope,
                                   absl::Time deadline, const std::function<bool()>& give_up) {
    CurlList lines;
    Headers headers = envelope.headers;
    // A user's header replaces ours, since libcurl 7.88 would sign a repeated one wrongly.
    for (const auto& own : request.headers) {
      if (std::ranges::count(headers, own.first, &Headers::value_type::first) == 0)
        headers.push_back(own);
    }
    for (const auto& [key, value] : headers)
      lines.Add(value.empty() ? key + ";" : absl::StrCat(key, ": ", value));
    if (signs_) {
      Set(CURLOPT_USERNAME, envelope.aws_key_id.c_str());
      Set(CURLOPT_PASSWORD, envelope.aws_secret_key.c_str());
    }
    WireMessage reply;
    Set(CURLOPT_URL, (origin_ + request.path).c_str());
    Set(CURLOPT_HTTPHEADER, lines.get());
    Set(CURLOPT_WRITEDATA, &reply.body);
    Set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request.body.size()));
    Set(CURLOPT_POSTFIELDS, request.body.data());
    if (request.body.empty()) Set(CURLOPT_HTTPGET, 1L);
    const absl::Cleanup remove = [&] { curl_multi_remove_handle(multi_.get(), easy_.get()); };
    ISHAP_ASSIGN(const CURLcode result, Transfer(deadline, give_up));

    CurlNumber code = 0;
    curl_off_t retry_after = 0;
    curl_easy_getinfo(easy_.get(), CURLINFO_RESPONSE_CODE, &code);
    curl_easy_getinfo(easy_.get(), CURLINFO_RETRY_AFTER, &retry_after);
    for (curl_header* header = nullptr;
         (header = curl_easy_nextheader(easy_.get(), CURLH_HEADER, -1, header)) != nullptr;) {
      reply.headers.emplace_back(absl::AsciiStrToLower(header->name), header->value);
    }
    reply.http_status = static_cast<int>(code);
    reply.retry_after = absl::Seconds(std::clamp<curl_off_t>(retry_after, 0, INT32_MAX));
    // A server may refuse a body and hang up before all of it is sent.
    if (result == CURLE_OK || code >= 300) return reply;
    if (result == CURLE_WRITE_ERROR)
      return absl::ResourceExhaustedError(
          absl::StrCat("the reply is a message larger than max, ", kMaxReplyBytes, " bytes"));
    if (result == CURLE_PARTIAL_FILE) return absl::UnavailableError("the reply was cut short");
    return Unconnected(
        absl::UnavailableError(error_[0] != 0 ? error_.data() : curl_easy_strerror(result)));
  }

  // The connection is of no use afterwards.
  bool NoticesHangUp(absl::Time deadline) {
    Set(CURLOPT_URL, origin_.c_str());
    Set(CURLOPT_CONNECT_ONLY, 1L);
    pollfd peer{.fd = -1, .events = POLLIN};
    if (Transfer(deadline, [] { return false; }).ok())
      curl_easy_getinfo(easy_.get(), CURLINFO_ACTIVESOCKET, &peer.fd);
    const int64_t left = std::max<int64_t>(0, absl::ToInt64Milliseconds(deadline - absl::Now()));
    return shutdown(peer.fd, SHUT_WR) == 0 && poll(&peer, 1, static_cast<int>(left)) == 1;
  }

 private:
  template <typename Value>
  void Set(CURLoption option, Value value) {
    if (curl_easy_setopt(easy_.get(), option, value) == CURLE_OUT_OF_MEMORY) throw std::bad_alloc();
  }

  absl::StatusOr<CURLcode> Transfer(absl::Time deadline, const std::function<bool()>& give_up) {
    error_[0] = 0;
    if (curl_multi_add_handle(multi_.get(), easy_.get()) != CURLM_OK) throw std::bad_alloc();
    for (int running = 0; curl_multi_perform(multi_.get(), &running) == CURLM_OK;) {
      if (const CURLMsg* done = curl_multi_info_read(multi_.get(), &running))
        return done->data.result;
      if (give_up()) return absl::CancelledError("the request has ended");
      if (absl::Now() >= deadline) return absl::DeadlineExceededError("no answer in time");
      curl_multi_poll(multi_.get(), nullptr, 0,
                      static_cast<int>(absl::ToInt64Milliseconds(kPollInterval)), nullptr);
    }
    return absl::UnavailableError("the connection failed");
  }

  bool signs_;
  std::string origin_;
  CurlList connect_to_;
  std::array<char, CURL_ERROR_SIZE> error_{};
  std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi_{NewMultiHandle(),
                                                               &curl_multi_cleanup};
  std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> easy_{curl_easy_init(), &curl_easy_cleanup};
};

class HttpTransport final : public Transport {
 public:
  explicit HttpTransport(Route route) : route_(std::move(route)) {}

  absl::StatusOr<WireMessage> Carry(const WireMessage& request, const Envelope& envelope,
                                    absl::Time deadline,
                                    const std::function<bool()>& give_up) override {
    std::unique_ptr<HttpConnection> connection = TakeIdle();
    if (connection == nullptr) connection = std::make_unique<HttpConnection>(route_);
    auto reply = connection->Call(request, envelope, deadline, give_up);
    const MutexLock lock(mutex_);
    if (idle_.size() < kMostCallsOfRequest) idle_.push_back(std::move(connection));
    return reply;
  }

 private:
  std::unique_ptr<HttpConnection> TakeIdle() {
    const MutexLock lock(mutex_);
    if (idle_.empty()) return nullptr;
    auto connection = std::move(idle_.back());
    idle_.pop_back();
    return connection;
  }

  const Route route_;
  Mutex mutex_;
  std::vector<std::unique_ptr<HttpConnection>> idle_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::shared_ptr<Transport> MakeHttpTransport(const Route& route) {
  return std::make_shared<HttpTransport>(route);
}

bool IsListening(const Endpoint& endpoint, absl::Time deadline) {
  return HttpConnection({.endpoint = endpoint}).NoticesHangUp(deadline);
}

}  // namespace ishap::model
