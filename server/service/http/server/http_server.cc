#include "server/service/http/server/http_server.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/v6_only.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>
#include <thread>

#include "server/errors.h"
#include "server/service/http/server/http_connection.h"

namespace ishap::service {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using ErrorCode = boost::system::error_code;

constexpr size_t kMostConnections = 256;
constexpr auto kPause = std::chrono::milliseconds(50);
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

}  // namespace

class HttpServer::Acceptor {
 public:
  explicit Acceptor(HttpSettings settings) : site_{std::move(settings)} {
    if (site_.settings.tls.cert_file.empty()) return;
    site_.tls = &tls_.emplace(asio::ssl::context::tls_server);
    ConfigureTls(*tls_->native_handle(), site_.settings.tls);
  }

  ~Acceptor() {
    if (!thread_.joinable()) return;
    asio::post(io_, [this] {
      acceptor_.close();
      DropAllBy(std::chrono::steady_clock::now() + kLastAnswers);
    });
    thread_.join();
  }

  void EndKeepAlive() { site_.keeps_alive = false; }

  absl::StatusOr<int> Start(const std::string& address, Handler handler) {
    site_.handler = std::move(handler);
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
    while (!io_.stopped()) {
      try {
        io_.run();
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
        pause_.expires_after(kPause);
        return pause_.async_wait([this](ErrorCode) { Accept(); });
      }
      Accept();
      if (MakeRoom()) open_.push_back(HttpConnection::Start(std::move(socket), site_));
    });
  }

  // Answers that are on their way get until `end`.
  void DropAllBy(std::chrono::steady_clock::time_point end) {
    std::erase_if(open_, [&](const auto& entry) {
      const auto connection = entry.lock();
      if (connection == nullptr) return true;
      if (connection->is_answering() && std::chrono::steady_clock::now() < end) return false;
      connection->Drop();
      return true;
    });
    if (open_.empty()) return;
    pause_.expires_after(kPause);
    pause_.async_wait([this, end](ErrorCode) { DropAllBy(end); });
  }
  // NOLINTEND(misc-no-recursion)

  // Drops the oldest connection that we only wait for, so that idle ones keep no one out.
  bool MakeRoom() {
    std::erase_if(open_, [](const auto& entry) { return entry.expired(); });
    if (open_.size() < kMostConnections) return true;
    for (auto entry = open_.begin(); entry != open_.end(); ++entry) {
      const auto connection = entry->lock();
      if (connection != nullptr && connection->is_served()) continue;
      if (connection != nullptr) connection->Drop();
      open_.erase(entry);
      return true;
    }
    return false;
  }

  HttpSite site_;
  std::optional<asio::ssl::context> tls_;
  asio::io_context io_{1};
  std::list<std::weak_ptr<HttpConnection>> open_;  // the oldest first
  tcp::acceptor acceptor_{io_};
  asio::steady_timer pause_{io_};
  std::thread thread_;
};

HttpServer::HttpServer(HttpSettings settings)
    : acceptor_(std::make_unique<Acceptor>(std::move(settings))) {}

void HttpServer::EndKeepAlive() { acceptor_->EndKeepAlive(); }

HttpServer::~HttpServer() = default;

absl::StatusOr<int> HttpServer::Start(const std::string& address, Handler handler) {
  return acceptor_->Start(address, std::move(handler));
}

}  // namespace ishap::service
