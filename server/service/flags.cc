#include "server/service/flags.h"

#include <CLI/CLI.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "server/service/grpc/version.h"

namespace ishap::service {
namespace {

constexpr int64_t kMiB = 1 << 20;
constexpr int64_t kDefaultMemoryMb = 2'048;
constexpr int64_t kLeastMemoryMb = 32;
constexpr int64_t kDefaultRequestMb = 128;

class Flags {
 public:
  explicit Flags(const Resources& resources) : resources_(resources) {
    app_.set_version_flag("--version", ISHAP_VERSION "\ngRPC " + GrpcVersion());
    app_.footer("Every flag can also be given as the environment variable in parentheses.");
    settings_.admission.max_concurrent = std::max(4, 2 * resources.cpus);
    settings_.engine.instance_threads = std::min(4 * resources.cpus, 16);
    AddListeners();
    AddSecurity();
    AddLimits();
    AddModelCaps();
    AddKServe();
  }

  std::variant<ServerSettings, int> Parse(int argc, const char* const* argv) {
    try {
      app_.parse(argc, argv);
      Complete();
      return settings_;
    } catch (const CLI::ParseError& error) {
      return app_.exit(error) == 0 ? 0 : 2;
    }
  }

 private:
  CLI::Option* Describe(CLI::Option* option) {
    const std::string name =
        absl::AsciiStrToUpper(absl::StrReplaceAll(option->get_lnames()[0], {{"-", "_"}}));
    return option->envname(variable_prefix_ + name)->group(group_);
  }
  template <typename Value>
  CLI::Option* Add(const std::string& name, Value& value, const std::string& help) {
    return Describe(app_.add_option(name, value, help))->capture_default_str();
  }
  template <typename Value>
  CLI::Option* AddNumber(const std::string& name, Value& value, int64_t least, int64_t most,
                         const std::string& help) {
    return Add(name, value, help)->check(CLI::Range(least, most).description(""));
  }
  CLI::Option* AddSeconds(const std::string& name, absl::Duration& value, double least,
                          const std::string& help) {
    auto* option = app_.add_option_function<double>(
        name, [&value](double seconds) { value = absl::Seconds(seconds); }, help);
    if (value != absl::InfiniteDuration())
      option->default_str(absl::StrCat(absl::ToDoubleSeconds(value)));
    return Describe(option)->type_name("SECONDS")->check(
        CLI::Range(least, 86'400.0).description(""));
  }
  CLI::Option* AddAddress(const std::string& name, std::string& value, const std::string& help) {
    return Add(name, value, help)->type_name("HOST:PORT")->transform([](std::string address) {
      if (address.starts_with(':')) address = "0.0.0.0" + address;
      if (address.starts_with("localhost:")) address.replace(0, address.find(':'), "127.0.0.1");
      const size_t colon = address.rfind(':');
      const bool valid = colon != std::string::npos &&
                         model::ParseAddress(address.substr(0, colon)) &&
                         (address.ends_with(":0") || model::ParsePort(address.substr(colon + 1)));
      if (!valid && !address.empty())
        throw CLI::ValidationError("expected an address and a port, such as 0.0.0.0:7070, not " +
                                   address);
      return address;
    });
  }

  void AddListeners() {
    group_ = "Serving";
    AddAddress("--listen", settings_.listen, "Where to serve gRPC");
    AddAddress("--metrics-listen", settings_.metrics_listen, "Where to serve /metrics");
    AddAddress("--http-listen", settings_.http_listen, "Where to serve HTTP and JSON");
    AddAddress("--health-listen", settings_.health_listen,
               "Where to serve gRPC health alone, in plaintext, for probes");
    Add("--config", settings_.config_file, "YAML file of named models; reloaded when it changes");
    Describe(app_.add_flag("--no-reflection", no_reflection_, "Do not serve gRPC reflection"));
    Add("--log-level", log_level_, "The least level that is logged")
        ->check(CLI::IsMember(level_names_));
    AddSeconds("--shutdown-grace", settings_.grace, 0,
               "How long admitted requests may go on after SIGTERM");
    AddSeconds("--max-connection-age", settings_.listener.max_connection_age, 1,
               "Ask callers to reconnect after this long, so that they find new replicas");
  }

  void AddSecurity() {
    group_ = "Security";
    Add("--allow-endpoint", patterns_,
        "HOST:PORT, or http[s]://HOST:PORT/PREFIX, that a request may name, with * and ranges; "
        "replaces the default of gRPC on loopback")
        ->delimiter(',')
        ->default_str("");
    Describe(app_.add_flag("--named-models-only", named_only_,
                           "Refuse every request that names an endpoint"))
        ->excludes("--allow-endpoint");
    model::TlsFiles& tls = settings_.listener.tls;
    Add("--tls-cert", tls.cert_file, "PEM certificate chain: serve gRPC and HTTP over TLS");
    Add("--tls-key", tls.key_file, "PEM key of that certificate");
    Add("--tls-client-ca", tls.ca_file,
        "PEM roots: callers must show a certificate that they signed")
        ->needs("--tls-cert");
    Add("--token-file", settings_.token_file,
        "Bearer tokens, one per line, of which callers must send one");
    Add("--model-ca", settings_.engine.ca_file,
        "PEM roots for models that use TLS, instead of the system's");
  }

  void AddLimits() {
    group_ = "Limits";
    engine::Limits& limits = settings_.engine.limits;
    AddNumber("--max-concurrent", settings_.admission.max_concurrent, 1, 1'024,
              "Requests that run at once; by default twice the CPU limit, at least 4");
    AddNumber("--max-queued", settings_.admission.max_queued, 0, 10'000,
              "Requests that may wait; more are refused");
    AddNumber("--instance-threads", settings_.engine.instance_threads, 1, 64,
              "Instances of one request that run at once");
    AddNumber("--max-memory-mb", memory_mb_, kLeastMemoryMb, 1 << 20,
              "Memory for all requests; by default 2048, or 3/4 of the cgroup's limit")
        ->default_str("");
    AddNumber("--max-request-mb", request_mb_, 1, 2'047,
              "The largest request; by default 128, or 1/16 of that memory")
        ->default_str("");
    AddNumber("--max-features", limits.max_features, 1, 1'000'000, "Columns per request");
    AddNumber("--max-background-cells", limits.max_background_cells, 1, INT32_MAX,
              "Background rows times columns");
    AddNumber("--max-instances", limits.max_instances, 1, INT32_MAX, "Instances per request");
    AddNumber("--max-rows", limits.max_rows, 1, INT32_MAX, "Model rows per instance");
    AddSeconds("--max-duration", settings_.admission.max_duration, 0.001,
               "The deadline of a request that has none, or a later one");
    AddSeconds("--stall-timeout", settings_.listener.stall_timeout, 0.001,
               "How long a caller may take to send its request or to take one message");
  }

  void AddModelCaps() {
    group_ = "Each model, across all requests";
    engine::Settings& engine = settings_.engine;
    AddNumber("--model-max-calls", engine.caps.max_calls, 1, 1'024,
              "Calls in flight at most; fewer are sent while more would only queue")
        ->each([&](const std::string& /*value*/) { engine.caps.states_calls = true; });
    Describe(app_.add_flag("--model-dedicated", engine.caps.dedicated,
                           "Models serve no one else, so calls need not be short"));
    AddNumber("--model-max-rows-per-second", engine.caps.max_rows_per_second, 0, INT32_MAX,
              "Rows per second; 0 for no cap");
    AddSeconds("--model-timeout", engine.policy.timeout, 0.001, "How long one call may take");
    AddSeconds("--model-retry-for", engine.policy.retry_for, 0,
               "How long to retry a call after a transient failure");
  }

  void AddKServe() {
    group_ = "As a KServe explainer";
    // Kubernetes itself sets ISHAP_HTTP_PORT beside a Service named ishap-http.
    variable_prefix_ = "ISHAP_KSERVE_";
    Add("--model_name", kserve_model_,
        "The named model whose endpoint is the predictor, unless it has one");
    Add("--predictor_host", predictor_, "HOST[:PORT] of the predictor; the port defaults to 80")
        ->needs("--model_name");
    Add("--predictor_protocol", predictor_protocol_,
        "v1 or v2 for an HTTP predictor, which is asked which it speaks")
        ->check(CLI::IsMember({"v1", "v2", "grpc-v2"}));
    AddNumber("--workers", workers_, 0, 1'024, "As --max-concurrent; 0 keeps that")
        ->default_str("");
    AddNumber("--http_port", http_port_, 1, UINT16_MAX,
              "Serve HTTP on this port of every interface, unless --http-listen is given")
        ->default_str("");
  }

  void Complete() {
    if (settings_.listen.empty()) throw CLI::ValidationError("--listen", "must not be empty");
    if (workers_ > 0) settings_.admission.max_concurrent = workers_;
    if (memory_mb_ == 0)
      memory_mb_ = std::clamp(resources_.memory_bytes.value_or(INT64_MAX) / kMiB / 4 * 3,
                              kLeastMemoryMb, kDefaultMemoryMb);
    if (request_mb_ == 0) request_mb_ = std::min(kDefaultRequestMb, memory_mb_ / 16);
    if (4 * request_mb_ > memory_mb_) {
      throw CLI::ValidationError(
          "--max-request-mb",
          absl::StrCat("must be at most a quarter of --max-memory-mb, which is ", memory_mb_));
    }
    settings_.admission.max_memory_bytes = memory_mb_ * kMiB;
    settings_.admission.max_request_bytes = request_mb_ * kMiB;
    settings_.engine.limits.working_bytes = settings_.admission.working_bytes();
    settings_.listener.reflection = !no_reflection_;
    settings_.engine.policy.connect_for =
        std::min(settings_.engine.policy.connect_for, settings_.engine.policy.retry_for);
    settings_.log_level =
        static_cast<Level>(std::ranges::find(level_names_, log_level_) - level_names_.begin());
    if (named_only_ || !patterns_.empty()) {
      const auto allowed = model::AllowList::Parse(patterns_);
      if (!allowed.ok())
        throw CLI::ValidationError("--allow-endpoint", std::string(allowed.status().message()));
      settings_.engine.allowed = *allowed;
    }
    if (http_port_ != 0 && settings_.http_listen.empty())
      settings_.http_listen = absl::StrCat("0.0.0.0:", http_port_);
    if (!predictor_.empty())
      settings_.default_endpoints[kserve_model_] =
          predictor_protocol_ != "grpc-v2"          ? "http://" + predictor_
          : model::Endpoint::Parse(predictor_).ok() ? predictor_
                                                    : predictor_ + ":80";
  }

  const Resources& resources_;
  std::string predictor_protocol_ = "grpc-v2";
  CLI::App app_{"Explains predictions of models that are served over gRPC or HTTP.",
                "ishap-server"};
  std::string group_;
  std::string variable_prefix_ = "ISHAP_";
  ServerSettings settings_;
  const std::vector<std::string> level_names_{"debug", "info", "warning", "error"};
  std::string log_level_ = "info";
  std::vector<std::string> patterns_;
  bool named_only_ = false;
  bool no_reflection_ = false;
  int64_t memory_mb_ = 0;
  int64_t request_mb_ = 0;
  std::string kserve_model_;
  std::string predictor_;
  int http_port_ = 0;
  int workers_ = 0;
};

}  // namespace

std::variant<ServerSettings, int> ParseFlags(int argc, const char* const* argv,
                                             const Resources& resources) {
  return Flags(resources).Parse(argc, argv);
}

}  // namespace ishap::service
