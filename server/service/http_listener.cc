#include <httplib.h>

#include <future>

#include "absl/strings/numbers.h"
#include "core/status.h"
#include "server/service/json_bodies.h"
#include "server/service/listener.h"
#include "server/tables/message_json.h"

namespace ishap::service {
namespace {

// JSON text, its copy, its binary form and the message, for the densest JSON there is.
constexpr int64_t kBytesPerBodyByte = 16;
// Beyond the calls that can be admitted, so that there is always one to say no.
constexpr int kSpareThreads = 4;

// The connection's thread waits in Answer while the front door's threads use the call.
class HttpCall final : public Call {
 public:
  using Parse = std::function<absl::Status(std::string_view, google::protobuf::Message&)>;
  using Format = std::function<std::string(const google::protobuf::Message&)>;

  HttpCall(Rpc rpc, const httplib::Request& request, const httplib::ContentReader* reader,
           const ListenerSettings& settings, Parse parse, Format format)
      : rpc_(rpc),
        request_(request),
        reader_(reader),
        settings_(settings),
        parse_(std::move(parse)),
        format_(std::move(format)) {}

  Rpc rpc() const override { return rpc_; }
  Transport transport() const override { return Transport::kHttp; }
  bool cancelled() const override { return false; }
  std::string Header(const std::string& name) const override {
    return request_.get_header_value_count(name) == 1 ? request_.get_header_value(name) : "";
  }
  absl::Time deadline() const override {
    const auto seconds = Timeout();
    return seconds.ok() ? absl::Now() + *seconds : absl::InfiniteFuture();
  }

  absl::Status Receive(google::protobuf::Message& message, const Reserve& reserve) override {
    ISHAP_RETURN_IF_ERROR(Timeout().status());
    ISHAP_ASSIGN(const std::string body, ReadBody());
    ISHAP_RETURN_IF_ERROR(reserve(kBytesPerBodyByte * std::ssize(body)));
    return parse_(body, message);
  }

  void Send(const google::protobuf::Message& message, bool /*optional*/) override {
    body_ = format_(message);
  }

  void Finish(const absl::Status& status, const std::string& request_id) override {
    request_id_ = request_id;
    finished_.set_value(status);
  }

  void Answer(httplib::Response& response) {
    const absl::Status status = result_.get();
    // Closing with unread bytes would reset the connection before the caller sees why.
    if (!read_) ReadBody(false).IgnoreError();
    response.status = too_large_ ? 413 : HttpStatus(status);
    response.set_header("X-Request-Id", request_id_);
    if (absl::IsUnauthenticated(status)) response.set_header("WWW-Authenticate", "Bearer");
    if (absl::IsResourceExhausted(status)) response.set_header("Retry-After", "1");
    response.set_content((status.ok() ? std::move(body_) : ErrorBody(status)) + "\n",
                         "application/json");
  }

 private:
  absl::StatusOr<absl::Duration> Timeout() const {
    if (!request_.has_param("timeout")) return absl::InfiniteDuration();
    if (double seconds = 0;
        absl::SimpleAtod(request_.get_param_value("timeout"), &seconds) && seconds > 0)
      return absl::Seconds(seconds);
    return Error(Reason::kInvalidOption,
                 "the parameter timeout must be a number of seconds above 0");
  }

  absl::StatusOr<std::string> ReadBody(bool keep = true) {
    read_ = true;
    std::string body;
    if (reader_ == nullptr) return body;
    if (request_.is_multipart_form_data())
      return Error(Reason::kInvalidTable, "the body must be JSON, not a form");
    const absl::Time end = absl::Now() + settings_.stall_timeout;
    int64_t size = 0;
    const bool complete = (*reader_)([&](const char* data, size_t length) {
      size += static_cast<int64_t>(length);
      if (keep && size <= settings_.max_request_bytes) body.append(data, length);
      return absl::Now() < end;
    });
    too_large_ = keep && size > settings_.max_request_bytes;
    if (too_large_) {
      return Error(Reason::kLimitExceeded, "the body is larger than this server's limit of ",
                   settings_.max_request_bytes,
                   " bytes; send less, or raise the server's --max-request-mb");
    }
    if (complete) return body;
    return Error(Reason::kCancelled, "the body did not arrive in full");
  }

  Rpc rpc_;
  const httplib::Request& request_;
  const httplib::ContentReader* reader_;
  const ListenerSettings& settings_;
  Parse parse_;
  Format format_;
  bool read_ = false;
  bool too_large_ = false;
  std::string body_;
  std::string request_id_;
  std::promise<absl::Status> finished_;
  std::future<absl::Status> result_ = finished_.get_future();
};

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

class Http final : public Listener {
 public:
  Http(ListenerSettings settings, FrontDoor& door, const engine::Engine& engine)
      : settings_(std::move(settings)), door_(door), engine_(engine), server_(MakeServer()) {}

  ~Http() override {
    if (!thread_.joinable()) return;
    while (!server_->is_running()) std::this_thread::yield();
    server_->stop();
    thread_.join();
  }

  absl::Status Start(const std::string& address) {
    server_->new_task_queue = [this] {
      return new httplib::ThreadPool(settings_.max_calls + kSpareThreads);
    };
    // An idle connection would hold a thread, and an explanation takes far longer than connecting.
    server_->set_keep_alive_max_count(1);
    server_->set_tcp_nodelay(true);
    server_->set_read_timeout(absl::ToChronoMilliseconds(settings_.stall_timeout));
    server_->set_write_timeout(absl::ToChronoMilliseconds(settings_.stall_timeout));
    server_->set_socket_options([](socket_t socket) {
      const int yes = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    });
    server_->set_default_headers({{"X-Content-Type-Options", "nosniff"}});
    AddRoutes();

    const size_t colon = address.rfind(':');
    std::string host = address.substr(0, colon);
    std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
    const bool parsed = absl::SimpleAtoi(address.substr(colon + 1), &port_);
    if (!parsed || (port_ == 0 ? (port_ = server_->bind_to_any_port(host)) < 0
                               : !server_->bind_to_port(host, port_))) {
      return Error(Reason::kInvalidConfiguration, "cannot listen for HTTP on ", address,
                   "; is the port taken?");
    }
    thread_ = std::thread([this] { server_->listen_after_bind(); });
    return absl::OkStatus();
  }

  int port() const override { return port_; }

 private:
  std::unique_ptr<httplib::Server> MakeServer() {
    if (settings_.tls.cert_file.empty()) return std::make_unique<httplib::Server>();
    return std::make_unique<httplib::SSLServer>([this](SSL_CTX& context) {
      SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION);
      // A resumed session would skip the check against roots that have rotated.
      SSL_CTX_set_num_tickets(&context, 0);
      SSL_CTX_set_options(&context, SSL_OP_NO_TICKET);
      SSL_CTX_set_session_cache_mode(&context, SSL_SESS_CACHE_OFF);
      SSL_CTX_set_cert_cb(&context, LoadCertificates, &settings_.tls);
      if (!settings_.tls.ca_file.empty())
        SSL_CTX_set_verify(&context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
      return true;
    });
  }

  void Serve(Rpc rpc, const httplib::Request& request, httplib::Response& response,
             const httplib::ContentReader* reader, HttpCall::Parse parse = ParseJsonRequest,
             HttpCall::Format format = tables::ToJson) {
    const auto call = std::make_shared<HttpCall>(rpc, request, reader, settings_, std::move(parse),
                                                 std::move(format));
    door_.Accept(call);
    call->Answer(response);
  }

  absl::StatusOr<v1::NamedModel> Listing(const std::string& name) const {
    ISHAP_ASSIGN(const engine::Resolved model, engine_.ResolveNamed(name));
    return model.named->listing;
  }

  void AddRoutes() {
    using httplib::ContentReader, httplib::Request, httplib::Response;
    for (const auto& [path, rpc] :
         {std::pair("/v1/explain", Rpc::kExplainUnary), std::pair("/v1/check", Rpc::kCheckModel)}) {
      server_->Post(path, [this, rpc = rpc](const Request& request, Response& response,
                                            const ContentReader& reader) {
        Serve(rpc, request, response, &reader);
      });
    }
    server_->Post("/v1/models/([^/]+):explain", [this](const Request& request, Response& response,
                                                       const ContentReader& reader) {
      const auto parse = [&](std::string_view body, google::protobuf::Message& message) {
        const auto model = Listing(request.matches[1]);
        return model.ok()
                   ? ParseKServeRequest(body, *model, dynamic_cast<v1::ExplainRequest&>(message))
                   : model.status();
      };
      Serve(Rpc::kExplainUnary, request, response, &reader, parse, [](const auto& message) {
        return KServeResponse(dynamic_cast<const v1::ExplainUnaryResponse&>(message));
      });
    });
    server_->Get("/v1/models", [this](const Request& request, Response& response) {
      Serve(Rpc::kListModels, request, response, nullptr);
    });
    server_->Get("/v1/models/([^/]+)", [this](const Request& request, Response& response) {
      const std::string name = request.matches[1];
      const auto find = [&](std::string_view, google::protobuf::Message&) {
        return Listing(name).status();
      };
      Serve(Rpc::kListModels, request, response, nullptr, find,
            [&](const auto&) { return KServeReadiness(name); });
    });
    server_->Get("/", [](const Request&, Response& response) {
      response.set_content("{\"status\":\"alive\"}\n", "application/json");
    });
    // Before routing, because the library would read an unrouted request's whole body.
    server_->set_pre_routing_handler([](const Request& request, Response& response) {
      const std::string& path = request.path;
      const bool is_post = path == "/v1/explain" || path == "/v1/check" ||
                           (path.starts_with("/v1/models/") && path.ends_with(":explain") &&
                            std::ranges::count(path, '/') == 3 && path != "/v1/models/:explain");
      if (path.size() < 1'100 && (request.method == "GET" || (request.method == "POST" && is_post)))
        return httplib::Server::HandlerResponse::Unhandled;
      response.status = 404;
      return httplib::Server::HandlerResponse::Handled;
    });
    server_->set_error_handler([](const Request&, Response& response) {
      if (!response.body.empty() || response.status != 404) return;
      const absl::Status status = absl::NotFoundError(
          "no such route; there are POST /v1/explain, POST /v1/check, GET /v1/models and POST "
          "/v1/models/NAME:explain");
      response.set_content(ErrorBody(status) + "\n", "application/json");
    });
  }

  ListenerSettings settings_;
  FrontDoor& door_;
  const engine::Engine& engine_;
  std::unique_ptr<httplib::Server> server_;
  int port_ = 0;
  std::thread thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> ListenForHttp(const std::string& address,
                                                        const ListenerSettings& settings,
                                                        FrontDoor& door,
                                                        const engine::Engine& engine) {
  auto listener = std::make_unique<Http>(settings, door, engine);
  ISHAP_RETURN_IF_ERROR(listener->Start(address));
  return std::unique_ptr<Listener>(std::move(listener));
}

}  // namespace ishap::service
