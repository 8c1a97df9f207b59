#include "client/command/backend.h"

#include <csignal>

#include "client/command/console.h"
#include "client/command/resume.h"
#include "server/config/loader.h"
#include "server/engine/engine.h"
#include "server/errors.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::command {
namespace {

std::atomic<bool> interrupted = false;

// The first signal ends the request in good order, since some model servers suffer when a caller
// vanishes in mid-call. A second one ends the program.
void CatchInterrupts() {
  struct sigaction action{};
  action.sa_handler = [](int /*signal*/) { interrupted = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

class Embedded final : public Backend {
 public:
  Embedded(const Arguments& arguments, std::optional<model::Target> target)
      : engine_(SettingsOf(arguments, std::move(target)), telemetry_),
        deadline_(absl::Now() + arguments.timeout) {}

  absl::Status LoadConfig(const Arguments& arguments) {
    if (arguments.config_file.empty()) return absl::OkStatus();
    ISHAP_ASSIGN(request::Catalog catalog,
                 config::LoadCatalog(arguments.config_file, {arguments.caps, "", {}}));
    for (const std::string& note : catalog.notes) Tell("note", note);
    engine_.SetCatalog(std::make_shared<request::Catalog>(std::move(catalog)));
    return absl::OkStatus();
  }

  absl::Status Explain(const v1::ExplainRequest& request,
                       const Client::EventHandler& on_event) override {
    return engine_.Explain(request, Context(), [&](const v1::ExplainResponse& event) {
      if (!on_event(event)) interrupted = true;
    });
  }
  absl::StatusOr<v1::CheckModelResponse> Check(const v1::CheckModelRequest& request) override {
    return engine_.Check(request, Context());
  }
  absl::StatusOr<v1::ListModelsResponse> ListModels() override { return engine_.ListModels(); }

  const v1::Table* BackgroundOf(const std::string& name) const override {
    const auto model = engine_.ResolveNamed(name);
    return model.ok() ? &model->named->background : nullptr;
  }

 private:
  // It is the user's own machine, so no limit and no allow-list applies.
  static engine::Settings SettingsOf(const Arguments& arguments,
                                     std::optional<model::Target> target) {
    engine::Settings settings;
    settings.own_target = std::move(target);
    settings.limits = {INT32_MAX, INT64_MAX, INT32_MAX, INT32_MAX};
    settings.caps = arguments.caps;
    settings.policy = arguments.policy;
    settings.instance_threads = arguments.threads;
    return settings;
  }

  engine::CallContext Context() const {
    CatchInterrupts();
    return {deadline_, [] { return interrupted.load(); }, {{"x-request-id", "ishap"}}};
  }

  Telemetry telemetry_;
  engine::Engine engine_;
  absl::Time deadline_;
};

class Remote final : public Backend {
 public:
  Remote(const Arguments& arguments, const ClientOptions& options)
      : address_(arguments.server),
        client_(address_, options),
        deadline_(absl::Now() + arguments.timeout) {}

  absl::Status Explain(const v1::ExplainRequest& request,
                       const Client::EventHandler& on_event) override {
    return Attribute(ExplainResuming(client_, request, on_event, deadline_));
  }
  absl::StatusOr<v1::CheckModelResponse> Check(const v1::CheckModelRequest& request) override {
    return Attribute(client_.CheckModel(request, Options()));
  }
  absl::StatusOr<v1::ListModelsResponse> ListModels() override {
    return Attribute(client_.ListModels(Options()));
  }

 private:
  CallOptions Options() const { return {deadline_ - absl::Now(), {}}; }

  // A failure without a reason is gRPC's own, and does not say whom it concerns.
  absl::Status Attribute(const absl::Status& status) const {
    return ErrorReason(status).empty() ? WithContext(status, "calling ishap-server at " + address_)
                                       : status;
  }
  template <typename Response>
  absl::StatusOr<Response> Attribute(absl::StatusOr<Response> response) const {
    return response.ok() ? std::move(response) : Attribute(response.status());
  }

  std::string address_;
  Client client_;
  absl::Time deadline_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Backend>> Backend::Open(const Arguments& arguments) {
  if (arguments.server.empty()) {
    std::optional<model::Target> target;
    if (!arguments.model.endpoint().empty()) {
      ISHAP_RETURN_IF_ERROR(config::CheckTlsFiles(arguments.model_tls));
      ISHAP_ASSIGN(target, model::TrustedTarget(arguments.model, arguments.model_tls));
      ISHAP_RETURN_IF_ERROR(model::AddIdentity(arguments.identity, *target));
    }
    auto embedded = std::make_unique<Embedded>(arguments, std::move(target));
    ISHAP_RETURN_IF_ERROR(embedded->LoadConfig(arguments));
    return std::unique_ptr<Backend>(std::move(embedded));
  }
  ClientOptions options = arguments.client;
  if (options.tls && options.ca_file.empty() &&
      model::Variable("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH").empty())
    options.ca_file = model::Variable("SSL_CERT_FILE");
  ISHAP_RETURN_IF_ERROR(
      config::CheckTlsFiles({options.ca_file, options.cert_file, options.key_file}));
  if (!arguments.token_file.empty()) {
    ISHAP_ASSIGN(const std::string tokens, request::ReadSecret(arguments.token_file));
    options.token = tokens.substr(0, tokens.find_first_of("\r\n"));
  }
  return std::unique_ptr<Backend>(std::make_unique<Remote>(arguments, options));
}

}  // namespace ishap::command
