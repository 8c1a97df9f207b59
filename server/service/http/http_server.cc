#include "server/service/http/http_server.h"

#include "absl/strings/numbers.h"
#include "server/errors.h"

namespace ishap::service {
namespace {

// The library matches routes by std::regex, whose stack grows with the path.
constexpr size_t kMaxPathBytes = 1'100;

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

std::unique_ptr<httplib::Server> MakeServer(model::TlsFiles& tls) {
  if (tls.cert_file.empty()) return std::make_unique<httplib::Server>();
  return std::make_unique<httplib::SSLServer>([&](SSL_CTX& context) {
    SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION);
    // A resumed session would skip the check against roots that have rotated.
    SSL_CTX_set_num_tickets(&context, 0);
    SSL_CTX_set_options(&context, SSL_OP_NO_TICKET);
    SSL_CTX_set_session_cache_mode(&context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_cert_cb(&context, LoadCertificates, &tls);
    if (!tls.ca_file.empty())
      SSL_CTX_set_verify(&context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
    return true;
  });
}

}  // namespace

HttpServer::HttpServer(model::TlsFiles tls, int threads, absl::Duration stall_timeout)
    : tls_(std::move(tls)), server_(MakeServer(tls_)) {
  server_->new_task_queue = [threads] { return new httplib::ThreadPool(threads); };
  // An idle connection would hold a thread, and an explanation takes far longer than connecting.
  server_->set_keep_alive_max_count(1);
  server_->set_tcp_nodelay(true);
  server_->set_read_timeout(absl::ToChronoMilliseconds(stall_timeout));
  server_->set_write_timeout(absl::ToChronoMilliseconds(stall_timeout));
  // Not the default, SO_REUSEPORT, which would hide a clash.
  server_->set_socket_options([](socket_t socket) {
    const int yes = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
  });
  server_->set_default_headers({{"X-Content-Type-Options", "nosniff"}});
}

HttpServer::~HttpServer() {
  if (!thread_.joinable()) return;
  server_->stop();
  thread_.join();
}

absl::StatusOr<int> HttpServer::Start(const std::string& address,
                                      std::function<bool(const std::string&)> takes_post) {
  server_->set_pre_routing_handler(
      [takes_post = std::move(takes_post)](const httplib::Request& request,
                                           httplib::Response& response) {
        const bool routed =
            request.method == "GET" || (request.method == "POST" && takes_post(request.path));
        if (routed && request.path.size() <= kMaxPathBytes)
          return httplib::Server::HandlerResponse::Unhandled;
        response.status = 404;
        return httplib::Server::HandlerResponse::Handled;
      });
  const size_t colon = address.rfind(':');
  std::string host = address.substr(0, colon);
  std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
  int port = -1;
  if (absl::SimpleAtoi(address.substr(colon + 1), &port)) {
    port = port == 0                           ? server_->bind_to_any_port(host)
           : server_->bind_to_port(host, port) ? port
                                               : -1;
  }
  if (port < 0)
    return Error(reason::kInvalidConfiguration, "cannot listen for HTTP on ", address,
                 "; is the port taken?");
  thread_ = std::thread([this] { server_->listen_after_bind(); });
  // Until it runs, it could not be stopped.
  while (!server_->is_running()) std::this_thread::yield();
  return port;
}

}  // namespace ishap::service
