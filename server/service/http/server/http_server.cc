#include "server/service/http/server/http_server.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/v6_only.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/buffer_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <list>
#include <thread>

#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"
#include "server/errors.h"

namespace ishap::service {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using ErrorCode = boost::system::error_code;

constexpr size_t kMostConnections = 256;
constexpr uint32_t kMaxHeaderBytes = 16 << 10;
// One read. So much of a body needs no claim, so small requests pass when memory is short.
constexpr size_t kChunkBytes = 64 << 10;
constexpr auto kPauseAfterAcceptError = std::chrono::milliseconds(50);
// Memory for reading is often claimed for a moment only, so a body waits a little for it.
constexpr auto kMemoryRetry = std::chrono::milliseconds(10);
constexpr int kMostMemoryRetries = 100;
constexpr auto kLastAnswers = std::chrono::milliseconds(500);

// Reads the files for every handshake, which is all that rotation needs.
int LoadCertificates(SSL* connection, void* argument) {
  const auto& files = *static_cast<const model::TlsFiles*>(argument);
  if (!files.ca_file.empty()) {
    const std::unique_ptr<X509_STORE, decltype(&X509_STORE_free)> roots(X509_STORE_new(),
                                                                        &X509_STORE_free);
    if (X509_STORE_load_file(roots.get(), files.ca_file.c_str()) != 1) return 0;
    SSL_set1_verify_cert_store(connection, roots.get());
  }
  return static_cast<int>(
      SSL_use_certificate_chain_file(connection, files.cert_file.c_str()) == 1 &&
      SSL_use_PrivateKey_file(connection, files.key_file.c_str(), SSL_FILETYPE_PEM) == 1);
}

void ConfigureTls(SSL_CTX& context, model::TlsFiles& files) {
  SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION);
  // A resumed session would skip the check against roots that have rotated.
  SSL_CTX_set_num_tickets(&context, 0);
  SSL_CTX_set_options(&context, SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(&context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_cert_cb(&context, LoadCertificates, &files);
  if (!files.ca_file.empty())
    SSL_CTX_set_verify(&context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
}

std::string Unescape(std::string_view text) {
  std::string plain;
  for (size_t k = 0; k < text.size(); ++k) {
    const bool escape = text[k] == '%' && k + 2 < text.size() &&
                        absl::ascii_isxdigit(text[k + 1]) && absl::ascii_isxdigit(text[k + 2]);
    plain += escape ? absl::HexStringToBytes({&text[k + 1], 2}) : std::string(1, text[k]);
    if (escape) k += 2;
  }
  return plain;
}

class Connection;

// Used on the server's thread alone.
struct Shared {
  std::optional<asio::ssl::context> tls;
  asio::io_context io{1};
  std::chrono::milliseconds stall_timeout{};
  HttpServer::Handler handler;
  std::list<std::weak_ptr<Connection>> open;  // the oldest first
};

// NOLINTBEGIN(misc-no-recursion): each handler only schedules the next.
class Connection final : public HttpRequest, public std::enable_shared_from_this<Connection> {
 public:
  Connection(tcp::socket socket, Shared& shared) : shared_(shared), socket_(std::move(socket)) {
    parser_.header_limit(kMaxHeaderBytes);
    parser_.body_limit(UINT64_MAX);
    if (shared.tls) tls_.emplace(socket_, *shared.tls);
  }

  void Start() {
    shared_.open.push_back(weak_from_this());
    DropAfter(shared_.stall_timeout);
    if (!tls_) return Read();
    tls_->async_handshake(
        asio::ssl::stream_base::server,
        [self = shared_from_this()](ErrorCode error) { error ? self->Drop() : self->Read(); });
  }

  bool is_served() const { return phase_ == Phase::kWorking || phase_ == Phase::kAnswering; }
  void Hurry() { phase_ == Phase::kAnswering ? DropAfter(kLastAnswers) : Drop(); }

  void Drop() {
    ErrorCode ignored;
    socket_.close(ignored);
    timer_.cancel();
    left_ = true;
    EndBody(Body::kLost);
  }

  const std::string& method() const override { return method_; }
  const std::string& path() const override { return path_; }
  bool caller_left() const override { return left_; }

  std::optional<std::string> Parameter(const std::string& name) const override {
    for (const absl::string_view pair : absl::StrSplit(query_, '&')) {
      const std::pair<std::string, std::string> parts =
          absl::StrSplit(pair, absl::MaxSplits('=', 1));
      if (parts.first == name) return Unescape(parts.second);
    }
    return std::nullopt;
  }

  std::string Header(const std::string& name) const override {
    return headers_.count(name) == 1 ? std::string(headers_[name]) : "";
  }

  void ReadBody(int64_t limit, MemoryPool& memory,
                std::function<void(Body, std::string)> on_end) override {
    Post([this, limit, &memory, on_end = std::move(on_end)] {
      limit_ = limit;
      memory_ = &memory;
      on_body_ = on_end;
      if (left_) return EndBody(Body::kLost);
      if (parser_.content_length().value_or(0) > static_cast<uint64_t>(limit))
        return EndBody(Body::kTooLarge);
      phase_ = Phase::kBody;
      if (!boost::beast::iequals(headers_[http::field::expect], "100-continue")) return Parse();
      Write("HTTP/1.1 100 Continue\r\n\r\n", [this] { Parse(); });
    });
  }

  void ReleaseBody() override {
    Post([this] { claims_.clear(); });
  }
  void Close() override {
    Post([this] { Drop(); });
  }

  void Respond(HttpResponse response) override {
    std::string text =
        absl::StrCat("HTTP/1.1 ", response.status, " ",
                     std::string(http::obsolete_reason(http::int_to_status(response.status))),
                     "\r\nConnection: close\r\nX-Content-Type-Options: nosniff\r\nContent-Type: ",
                     response.content_type, "\r\nContent-Length: ", response.body.size(), "\r\n");
    for (const auto& [key, value] : response.headers)
      absl::StrAppend(&text, key, ": ", value, "\r\n");
    response.body.insert(0, text + "\r\n");
    Post([this, bytes = std::make_shared<std::string>(std::move(response.body))] {
      claims_.clear();
      if (left_) return;
      phase_ = Phase::kAnswering;
      DropAfter(shared_.stall_timeout);
      Write(std::move(*bytes), [this] {
        // Closing with unread bytes would reset the connection before the caller has the answer.
        phase_ = Phase::kLingering;
        ErrorCode ignored;
        socket_.shutdown(tcp::socket::shutdown_send, ignored);
        Read();
      });
    });
  }

 private:
  enum class Phase { kHeader, kDeciding, kBody, kWorking, kAnswering, kLingering };
  // One type for every completion, which keeps the templates few.
  using Completion = std::function<void(ErrorCode, size_t)>;

  void Post(std::function<void()> work) {
    asio::post(shared_.io, [self = shared_from_this(), work = std::move(work)] { work(); });
  }

  void DropAfter(std::chrono::milliseconds time) {
    timer_.expires_after(time);
    timer_.async_wait([self = shared_from_this()](ErrorCode error) {
      if (!error) self->Drop();
    });
  }

  void Write(std::string bytes, std::function<void()> then) {
    const auto kept = std::make_shared<std::string>(std::move(bytes));
    const Completion done = [self = shared_from_this(), kept, then = std::move(then)](
                                ErrorCode error, size_t) { error ? self->Drop() : then(); };
    tls_ ? asio::async_write(*tls_, asio::buffer(*kept), done)
         : asio::async_write(socket_, asio::buffer(*kept), done);
  }

  void Read() {
    if (std::exchange(reading_, true)) return;
    chunk_.resize(phase_ == Phase::kBody || phase_ == Phase::kLingering ? kChunkBytes
                                                                        : kMaxHeaderBytes / 4);
    const Completion done = [self = shared_from_this()](ErrorCode error, size_t size) {
      self->OnRead(error, size);
    };
    tls_ ? tls_->async_read_some(asio::buffer(chunk_), done)
         : socket_.async_read_some(asio::buffer(chunk_), done);
  }

  void OnRead(ErrorCode error, size_t size) {
    reading_ = false;
    if (error) return Drop();
    if (phase_ != Phase::kHeader && phase_ != Phase::kBody) return Read();
    unparsed_.append(chunk_.data(), size);
    Parse();
  }

  // Feeds the parser until it needs more bytes or has what this phase is for.
  void Parse() {
    std::array<char, kChunkBytes> out;
    ErrorCode error;
    while (!error && (phase_ == Phase::kHeader ? !parser_.is_header_done() : !parser_.is_done())) {
      if (unparsed_.empty()) return Read();
      parser_.get().body() = {out.data(), out.size(), true};
      unparsed_.erase(0, parser_.put(asio::buffer(unparsed_), error));
      body_.append(out.data(), out.size() - parser_.get().body().size);
      if (error == http::error::need_buffer) error = {};
      if (phase_ == Phase::kBody && std::ssize(body_) > limit_) return EndBody(Body::kTooLarge);
      if (!ClaimBody()) return;
    }
    if (error == http::error::need_more && unparsed_.size() <= kMaxHeaderBytes) return Read();
    if (phase_ == Phase::kBody) return EndBody(error ? Body::kLost : Body::kWhole);
    phase_ = Phase::kDeciding;
    if (!error) return Dispatch();
    const bool too_long = error == http::error::header_limit || error == http::error::need_more;
    Respond({too_long ? 431 : 400, "text/plain",
             too_long ? "The headers are over 16 KiB.\n" : "This is not HTTP/1.1.\n"});
  }

  // False if the parsing must wait or end.
  bool ClaimBody() {
    if (body_.size() <= kChunkBytes * (claims_.size() + 1)) return true;
    if (MemoryPool::Claim claim = memory_->TryClaim(kChunkBytes)) {
      claims_.push_back(std::move(claim));
      return true;
    }
    if (++memory_retries_ > kMostMemoryRetries) {
      EndBody(Body::kNoMemory);
      return false;
    }
    timer_.expires_after(kMemoryRetry);
    timer_.async_wait([self = shared_from_this()](ErrorCode error) {
      if (!error && self->phase_ == Phase::kBody && self->ClaimBody()) self->Parse();
    });
    return false;
  }

  void Dispatch() {
    timer_.cancel();
    headers_ = parser_.get().base();
    method_ = std::string(parser_.get().method_string());
    const std::string target(parser_.get().target());
    const size_t mark = std::min(target.find('?'), target.size());
    path_ = Unescape(std::string_view(target).substr(0, mark));
    query_ = target.substr(std::min(mark + 1, target.size()));
    shared_.handler(shared_from_this());
  }

  void EndBody(Body outcome) {
    if (!on_body_) return;
    phase_ = Phase::kWorking;
    if (outcome == Body::kWhole) Read();  // only the caller's leaving ends it
    std::exchange(on_body_, nullptr)(outcome, std::exchange(body_, {}));
  }

  Shared& shared_;
  tcp::socket socket_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
  asio::steady_timer timer_{shared_.io};
  Phase phase_ = Phase::kHeader;
  bool reading_ = false;
  std::atomic<bool> left_ = false;
  std::vector<char> chunk_;
  std::string unparsed_;
  http::request_parser<http::buffer_body> parser_;

  // Set before the handler is called, and then only read.
  http::fields headers_;
  std::string method_;
  std::string path_;
  std::string query_;

  int64_t limit_ = 0;
  MemoryPool* memory_ = nullptr;
  std::function<void(Body, std::string)> on_body_;
  std::string body_;
  std::vector<MemoryPool::Claim> claims_;
  int memory_retries_ = 0;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

class HttpServer::Acceptor {
 public:
  Acceptor(model::TlsFiles tls, absl::Duration stall_timeout) : files_(std::move(tls)) {
    shared_.stall_timeout = absl::ToChronoMilliseconds(stall_timeout);
    if (!files_.cert_file.empty())
      ConfigureTls(*shared_.tls.emplace(asio::ssl::context::tls_server).native_handle(), files_);
  }

  // Answers that are on their way get a moment.
  ~Acceptor() {
    if (!thread_.joinable()) return;
    asio::post(shared_.io, [this] {
      acceptor_.close();
      for (const auto& entry : std::list(shared_.open)) {
        if (const auto connection = entry.lock()) connection->Hurry();
      }
    });
    thread_.join();
  }

  absl::StatusOr<int> Start(const std::string& address, Handler handler) {
    shared_.handler = std::move(handler);
    const size_t colon = address.rfind(':');
    std::string host = address.substr(0, colon);
    std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
    const auto port = static_cast<uint16_t>(std::stoi(address.substr(colon + 1)));
    ErrorCode error = Bind(host == "0.0.0.0" ? "::" : host, port);
    if (error && error != asio::error::address_in_use) error = Bind(host, port);  // no IPv6 here
    if (error)
      return Error(reason::kInvalidConfiguration, "cannot listen for HTTP on ", address,
                   "; is the port taken?");
    const int bound = acceptor_.local_endpoint().port();
    Accept();
    thread_ = std::thread([this] { Run(); });
    return bound;
  }

 private:
  ErrorCode Bind(const std::string& host, uint16_t port) {
    ErrorCode error;
    acceptor_.close(error);
    const tcp::endpoint endpoint(asio::ip::make_address(host, error), port);
    if (!error) acceptor_.open(endpoint.protocol(), error);
    if (!error) acceptor_.set_option(tcp::acceptor::reuse_address(true), error);
    if (!error && endpoint.address().is_v6()) acceptor_.set_option(asio::ip::v6_only(false), error);
    if (!error) acceptor_.bind(endpoint, error);
    if (!error) acceptor_.listen(asio::socket_base::max_listen_connections, error);
    return error;
  }

  // An exception drops the handler that threw, and with it one connection.
  void Run() {
    while (!shared_.io.stopped()) {
      try {
        shared_.io.run();
      } catch (const std::exception&) {
        continue;
      }
    }
  }

  // NOLINTBEGIN(misc-no-recursion): each handler only schedules the next.
  void Accept() {
    acceptor_.async_accept([this](ErrorCode error, tcp::socket socket) {
      if (!acceptor_.is_open()) return;
      if (error) {  // out of descriptors, perhaps
        pause_.expires_after(kPauseAfterAcceptError);
        return pause_.async_wait([this](ErrorCode) { Accept(); });
      }
      Accept();
      if (MakeRoom()) std::make_shared<Connection>(std::move(socket), shared_)->Start();
    });
  }
  // NOLINTEND(misc-no-recursion)

  // Drops the oldest connection that we only wait for, so that idle ones keep no one out.
  bool MakeRoom() {
    std::erase_if(shared_.open, [](const auto& entry) { return entry.expired(); });
    if (shared_.open.size() < kMostConnections) return true;
    for (auto entry = shared_.open.begin(); entry != shared_.open.end(); ++entry) {
      const auto connection = entry->lock();
      if (connection != nullptr && connection->is_served()) continue;
      if (connection != nullptr) connection->Drop();
      shared_.open.erase(entry);
      return true;
    }
    return false;
  }

  model::TlsFiles files_;
  Shared shared_;
  tcp::acceptor acceptor_{shared_.io};
  asio::steady_timer pause_{shared_.io};
  std::thread thread_;
};

HttpServer::HttpServer(model::TlsFiles tls, absl::Duration stall_timeout)
    : acceptor_(std::make_unique<Acceptor>(std::move(tls), stall_timeout)) {}

HttpServer::~HttpServer() = default;

absl::StatusOr<int> HttpServer::Start(const std::string& address, Handler handler) {
  return acceptor_->Start(address, std::move(handler));
}

}  // namespace ishap::service
