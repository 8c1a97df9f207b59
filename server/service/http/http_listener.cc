#include <future>

#include "absl/strings/numbers.h"
#include "server/errors.h"
#include "server/service/http/http_server.h"
#include "server/service/http/json_bodies.h"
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
  Via via() const override { return Via::kHttp; }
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
    return Error(reason::kInvalidOption,
                 "the parameter timeout must be a number of seconds above 0");
  }

  absl::StatusOr<std::string> ReadBody(bool keep = true) {
    read_ = true;
    std::string body;
    if (reader_ == nullptr) return body;
    if (request_.is_multipart_form_data())
      return Error(reason::kInvalidTable, "the body must be JSON, not a form");
    const absl::Time end = absl::Now() + settings_.stall_timeout;
    int64_t size = 0;
    const bool complete = (*reader_)([&](const char* data, size_t length) {
      size += static_cast<int64_t>(length);
      if (keep && size <= settings_.max_request_bytes) body.append(data, length);
      // A little too much is read and dropped, so that the caller gets to see the answer.
      return absl::Now() < end && size <= 4 * settings_.max_request_bytes;
    });
    too_large_ = keep && size > settings_.max_request_bytes;
    if (too_large_) {
      return Error(reason::kLimitExceeded, "the body is larger than this server's limit of ",
                   settings_.max_request_bytes,
                   " bytes; send less, or raise the server's --max-request-mb");
    }
    if (complete) return body;
    return Error(reason::kCancelled, "the body did not arrive in full");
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

bool TakesPost(const std::string& path) {
  const bool kserve = path.starts_with("/v1/models/") && path.ends_with(":explain") &&
                      std::ranges::count(path, '/') == 3 && path != "/v1/models/:explain";
  return kserve || path == "/v1/explain" || path == "/v1/check";
}

class Http final : public Listener {
 public:
  Http(ListenerSettings settings, FrontDoor& door, const engine::Engine& engine)
      : settings_(std::move(settings)),
        door_(door),
        engine_(engine),
        server_(settings_.tls, settings_.max_calls + kSpareThreads, settings_.stall_timeout) {}

  absl::Status Start(const std::string& address) {
    AddRoutes(server_.routes());
    ISHAP_ASSIGN(port_, server_.Start(address, TakesPost));
    return absl::OkStatus();
  }

  int port() const override { return port_; }

 private:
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

  void AddRoutes(httplib::Server& routes) {
    using httplib::ContentReader, httplib::Request, httplib::Response;
    for (const auto& [path, rpc] :
         {std::pair("/v1/explain", Rpc::kExplainUnary), std::pair("/v1/check", Rpc::kCheckModel)}) {
      routes.Post(path, [this, rpc = rpc](const Request& request, Response& response,
                                          const ContentReader& reader) {
        Serve(rpc, request, response, &reader);
      });
    }
    routes.Post("/v1/models/([^/]+):explain", [this](const Request& request, Response& response,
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
    routes.Get("/v1/models", [this](const Request& request, Response& response) {
      Serve(Rpc::kListModels, request, response, nullptr);
    });
    routes.Get("/v1/models/([^/]+)", [this](const Request& request, Response& response) {
      const std::string name = request.matches[1];
      const auto find = [&](std::string_view, google::protobuf::Message&) {
        return Listing(name).status();
      };
      Serve(Rpc::kListModels, request, response, nullptr, find,
            [&](const auto&) { return KServeReadiness(name); });
    });
    routes.Get("/", [](const Request&, Response& response) {
      response.set_content("{\"status\":\"alive\"}\n", "application/json");
    });
    routes.set_error_handler([](const Request&, Response& response) {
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
  int port_ = 0;
  HttpServer server_;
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
