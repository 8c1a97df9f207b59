#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "server/errors.h"
#include "server/service/http/json_bodies.h"
#include "server/service/http/server/http_server.h"
#include "server/service/listener.h"
#include "server/tables/gzip.h"
#include "server/tables/message_json.h"

namespace ishap::service {
namespace {

constexpr char kJson[] = "application/json";

HttpResponse AsJson(const google::protobuf::Message& message) {
  return {200, kJson, tables::ToJson(message)};
}

class HttpCall final : public Call, public std::enable_shared_from_this<HttpCall> {
 public:
  using Parse =
      std::function<absl::Status(std::string_view, google::protobuf::Message&, const Reserve&)>;
  // How the answer is written: one message, or the results of all instances.
  struct Format {
    std::function<HttpResponse(const google::protobuf::Message&)> message = AsJson;
    std::string (*results)(const std::vector<PackedResult>&) = UnaryResponse;
  };

  HttpCall(Rpc rpc, std::shared_ptr<HttpRequest> request, AdmissionController& admission,
           Parse parse, Format format)
      : rpc_(rpc),
        request_(std::move(request)),
        admission_(admission),
        parse_(std::move(parse)),
        format_(std::move(format)) {}

  Rpc rpc() const override { return rpc_; }
  Via via() const override { return Via::kHttp; }
  bool cancelled() const override { return request_->caller_left(); }
  std::string Header(const std::string& name) const override { return request_->Header(name); }
  absl::Time deadline() const override {
    return absl::Now() + Timeout().value_or(absl::InfiniteDuration());
  }
  bool arrives_whole() const override { return false; }

  void StartReading(std::function<void()> on_end) override {
    request_->ReadBody(
        limit(), admission_.request_memory(),
        [weak = weak_from_this(), on_end = std::move(on_end)](HttpRequest::Body body) {
          if (const auto call = weak.lock()) call->body_ = std::move(body);
          on_end();
        });
  }

  absl::Status Receive(google::protobuf::Message& message, const Reserve& reserve) override {
    return ParseBody(std::exchange(body_, {}), message, reserve);
  }

  void Send(const google::protobuf::Message& message, bool /*optional*/) override {
    response_ = format_.message(message);
  }

  std::string Pack(v1::ExplainResponse event) const override {
    std::string json =
        event.has_failure() ? tables::ToJson(event.failure()) : tables::ToJson(event.explanation());
    json.shrink_to_fit();
    return json;
  }

  void SendAll(std::vector<PackedResult> results) override {
    response_ = {200, kJson, format_.results(results)};
  }

  void Finish(const absl::Status& status, const std::string& request_id,
              MemoryPool::Claim memory) override {
    if (!status.ok())
      response_ = {status == RequestTooLarge(limit()) ? 413 : HttpStatus(status), kJson,
                   ErrorBody(status)};
    response_.body += '\n';
    response_.memory = std::move(memory);
    response_.headers.emplace_back("X-Request-Id", request_id);
    if (absl::IsUnauthenticated(status))
      response_.headers.emplace_back("WWW-Authenticate", "Bearer");
    if (absl::IsResourceExhausted(status)) response_.headers.emplace_back("Retry-After", "1");
    request_->Respond(std::move(response_));
  }

 private:
  int64_t limit() const { return admission_.settings().max_request_bytes; }

  absl::StatusOr<absl::Duration> Timeout() const {
    const std::optional<std::string> given = request_->Parameter("timeout");
    if (!given) return absl::InfiniteDuration();
    if (double seconds = 0; absl::SimpleAtod(*given, &seconds) && seconds > 0)
      return absl::Seconds(seconds);
    return Error(reason::kInvalidOption,
                 "the parameter timeout must be a number of seconds above 0");
  }

  absl::Status ParseBody(const HttpRequest::Body& body, google::protobuf::Message& message,
                         const Reserve& reserve) const {
    using enum HttpRequest::Body::Outcome;
    ISHAP_RETURN_IF_ERROR(Timeout().status());
    if (body.outcome == kTooLarge) return RequestTooLarge(limit());
    if (body.outcome == kNoMemory) return NoMemoryNow();
    if (body.outcome == kLost) return Error(reason::kCancelled, "the body did not arrive in full");
    if (Header("content-type").starts_with("multipart/"))
      return Error(reason::kInvalidTable, "the body must be JSON, not a form");
    if (!tables::IsGzip(body.bytes)) return parse_(body.bytes, message, reserve);
    ISHAP_ASSIGN(const std::string text,
                 tables::Gunzip(body.bytes, limit(), RequestTooLarge(limit()), reserve));
    return parse_(text, message, [&](int64_t bytes) { return reserve(bytes + std::ssize(text)); });
  }

  Rpc rpc_;
  std::shared_ptr<HttpRequest> request_;
  AdmissionController& admission_;
  Parse parse_;
  Format format_;
  HttpRequest::Body body_;
  HttpResponse response_;
};

class Http final : public Listener {
 public:
  Http(const ListenerSettings& settings, AdmissionController& admission,
       const engine::Engine& engine, ModelHealth& health)
      : admission_(admission),
        engine_(engine),
        health_(health),
        server_({settings.tls, settings.stall_timeout, settings.max_connection_age}) {}

  absl::Status Start(const std::string& address) {
    ISHAP_ASSIGN(port_, server_.Start(address, [this](const auto& request) { Route(request); }));
    return absl::OkStatus();
  }

  int port() const override { return port_; }
  void SendCallersAway() override { server_.EndKeepAlive(); }

 private:
  using Request = std::shared_ptr<HttpRequest>;

  void Serve(Rpc rpc, const Request& request, HttpCall::Parse parse = ParseJsonRequest,
             HttpCall::Format format = {}) {
    admission_.Accept(
        std::make_shared<HttpCall>(rpc, request, admission_, std::move(parse), std::move(format)));
  }

  absl::StatusOr<v1::NamedModel> Listing(const std::string& name) const {
    ISHAP_ASSIGN(const engine::Resolved model, engine_.ResolveNamed(name));
    return model.named->listing;
  }

  void ServeKServeExplain(const Request& request, const std::string& name) {
    const auto parse = [this, name](std::string_view body, google::protobuf::Message& message,
                                    const Call::Reserve& reserve) {
      const auto model = Listing(name);
      return model.ok() ? ParseKServeRequest(body, *model,
                                             dynamic_cast<v1::ExplainRequest&>(message), reserve)
                        : model.status();
    };
    Serve(Rpc::kExplainUnary, request, parse, {.results = KServeResponse});
  }

  // A model that has not been looked at yet is waited for until `end`, and no thread waits with it.
  void ServeKServeReadiness(const Request& request, const std::string& name, absl::Time end) {
    if (!health_.IsReady(name) && engine_.catalog()->models.contains(name) && absl::Now() < end) {
      return request->After(model::kPollInterval,
                            [=, this] { ServeKServeReadiness(request, name, end); });
    }
    const auto answer = [this, name](const auto& /*listing*/) {
      const bool ready = health_.IsReady(name).value_or(false);
      return HttpResponse{ready ? 200 : 503, kJson, KServeReadiness(name, ready)};
    };
    Serve(Rpc::kListModels, request, [this, name](auto&&...) { return Listing(name).status(); },
          {answer});
  }

  void Route(const Request& request) {
    const std::string route = request->method() + " " + request->path();
    if (route == "POST /v1/explain") return Serve(Rpc::kExplainUnary, request);
    if (route == "POST /v1/check") return Serve(Rpc::kCheckModel, request);
    if (route == "GET /v1/models") return Serve(Rpc::kListModels, request);
    if (route == "GET /") return request->Respond({200, kJson, "{\"status\":\"alive\"}\n"});
    if (std::ranges::count(route, '/') == 3) {
      absl::string_view name = route;
      if (absl::ConsumePrefix(&name, "GET /v1/models/") && !name.empty())
        return ServeKServeReadiness(request, std::string(name), absl::Now() + kHealthTimeout);
      if (absl::ConsumePrefix(&name, "POST /v1/models/") &&
          absl::ConsumeSuffix(&name, ":explain") && !name.empty())
        return ServeKServeExplain(request, std::string(name));
    }
    const absl::Status status = absl::NotFoundError(
        "no such route; there are POST /v1/explain, POST /v1/check, GET /v1/models and POST "
        "/v1/models/NAME:explain");
    request->Respond({404, kJson, ErrorBody(status) + "\n"});
  }

  AdmissionController& admission_;
  const engine::Engine& engine_;
  ModelHealth& health_;
  int port_ = 0;
  HttpServer server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> ListenForHttp(const std::string& address,
                                                        const ListenerSettings& settings,
                                                        AdmissionController& admission,
                                                        const engine::Engine& engine,
                                                        ModelHealth& health) {
  auto listener = std::make_unique<Http>(settings, admission, engine, health);
  ISHAP_RETURN_IF_ERROR(listener->Start(address));
  return std::unique_ptr<Listener>(std::move(listener));
}

}  // namespace ishap::service
