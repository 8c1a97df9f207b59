#include "server/model/target/target.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/reading/pointer.h"
#include "server/tables/datatype.h"

namespace ishap::model {
namespace {

using text::Quote;

constexpr size_t kMaxHeaderBytes = 6'000;  // servers take 8 KiB of metadata
constexpr size_t kMaxNameBytes = 1'024;

bool IsPlainAscii(const std::string& text) {
  return std::ranges::all_of(text, absl::ascii_isprint);
}

bool StartsWithAny(const std::string& key, std::initializer_list<const char*> prefixes) {
  return std::ranges::any_of(prefixes, [&](const char* prefix) { return key.starts_with(prefix); });
}

// Proxies and meshes send a call elsewhere on these.
bool Reroutes(const std::string& key) {
  return StartsWithAny(key, {"x-http-method", "x-method-", "x-rewrite-", "x-host", "x-envoy-",
                             "x-forwarded-", "x-original-", "l5d-", "forwarded"});
}

absl::StatusOr<Endpoint> AuthorityOf(const v1::Model& model, const Endpoint& endpoint) {
  auto authority = Endpoint::Parse(model.authority());
  if (!authority.ok())
    authority = Endpoint::Parse(absl::StrCat(model.authority(), ":", endpoint.port()));
  if (authority.ok()) return authority;
  return Error(reason::kInvalidModelReference, "the authority ", Quote(model.authority()),
               " is not HOST or HOST:PORT");
}

absl::Status ValidateDatatype(const std::string& name) {
  if (name.empty() || tables::DatatypeNamed(name)) return absl::OkStatus();
  return Error(
      reason::kInvalidModelReference, "the datatype ", Quote(name),
      " is none of BOOL, INT8 to INT64, UINT8 to UINT64, FP16, BF16, FP32, FP64 and BYTES");
}

absl::Status ValidateBinding(const v1::Binding& binding) {
  const auto invalid = [](const char* what) {
    return Error(reason::kInvalidModelReference, "in the binding, ", what);
  };
  if (binding.has_max_batch_rows() && binding.max_batch_rows() < 1)
    return invalid("max_batch_rows must be at least 1");
  if (binding.has_max_batch_bytes() && binding.max_batch_bytes() < 1)
    return invalid("max_batch_bytes must be at least 1");
  if (binding.has_fixed_batch_rows() && binding.fixed_batch_rows() < 1)
    return invalid("fixed_batch_rows must be at least 1");
  if (!v1::Layout_IsValid(binding.layout()) || !v1::Encoding_IsValid(binding.encoding()) ||
      !v1::RequestFormat_IsValid(binding.request_format()) || !v1::Gap_IsValid(binding.gap())) {
    return invalid("the layout, encoding, request format or gap is not one that this server knows");
  }
  for (const std::string* pointer : {&binding.request_pointer(), &binding.response_pointer(),
                                     &binding.labels_pointer(), &binding.version_pointer()}) {
    if (pointer->size() > kMaxNameBytes || !ParsePointer(*pointer))
      return invalid(
          "a pointer must look like /outputs/score, with ~0 for ~ and ~1 for / in names");
  }
  for (const auto& [key, value] : binding.float_parameters()) {
    if (!std::isfinite(value)) return invalid("a parameter must be a finite number");
  }
  for (const v1::Input& input : binding.inputs()) {
    if (input.name().empty()) return invalid("every input needs a name");
    ISHAP_RETURN_IF_ERROR(ValidateDatatype(input.datatype()));
  }
  return ValidateDatatype(binding.datatype());
}

// Whether the URL alone says which model is meant.
bool HasOneRoute(v1::Protocol protocol) {
  return ServesLanguageModel(protocol) || protocol == v1::PROTOCOL_RERANK ||
         protocol == v1::PROTOCOL_MLFLOW || protocol == v1::PROTOCOL_SAGEMAKER ||
         protocol == v1::PROTOCOL_JSON;
}

absl::Status ValidateProtocol(const v1::Model& model, bool http) {
  const v1::Binding& binding = model.binding();
  const bool wants_http = model.protocol() == v1::PROTOCOL_KSERVE_V1 ||
                          HasOneRoute(model.protocol()) ||
                          binding.request_format() != v1::REQUEST_FORMAT_UNSPECIFIED ||
                          !binding.request_pointer().empty() || !binding.version_header().empty() ||
                          !binding.version_pointer().empty() || model.has_chat();
  if (!v1::Protocol_IsValid(model.protocol()))
    return Error(reason::kInvalidModelReference, "the protocol is not one that this server knows");
  if (wants_http && !http)
    return Error(
        reason::kInvalidModelReference,
        "this protocol, chat, format, header or pointer is for HTTP; give the endpoint as a "
        "URL, such as http://",
        model.endpoint(), "/predict");
  return absl::OkStatus();
}

// Takes the model's name and version out of a URL that ends in a known protocol's route.
void RecognizeRoute(Target& target) {
  v1::Model& model = target.model;
  if (HasOneRoute(model.protocol()) ||
      model.binding().request_format() != v1::REQUEST_FORMAT_UNSPECIFIED)
    return;
  for (const auto& [start, end, protocol] :
       {std::tuple("/v2/models/", "/infer", v1::PROTOCOL_OPEN_INFERENCE),
        std::tuple("/v1/models/", ":predict", v1::PROTOCOL_KSERVE_V1)}) {
    const size_t at = target.url.path.rfind(start);
    if (at == std::string::npos) continue;
    absl::string_view rest =
        absl::StripPrefix(absl::string_view(target.url.path).substr(at), start);
    if (!absl::ConsumeSuffix(&rest, end)) continue;
    const std::vector<std::string> words = absl::StrSplit(rest, '/');
    if (words.size() != 1 && (words.size() != 3 || words[1] != "versions")) continue;
    model.set_name(words[0]);
    if (words.size() == 3) model.set_version(words[2]);
    model.set_protocol(protocol);
    target.url.path.resize(at + 1);
    return;
  }
}

absl::Status SetUrl(Target& target) {
  v1::Model& model = target.model;
  ISHAP_ASSIGN(target.url, Url::Parse(model.endpoint()));
  if (model.tls() && !target.url.tls)
    return Error(reason::kInvalidModelReference,
                 "TLS is asked for, so the URL must start with https://");
  target.route = {target.url.endpoint, model.authority(), target.url.tls, {}, true};
  RecognizeRoute(target);
  if (target.IsOneRoute()) target.platform = PlatformAt(target.Host(), target.url.path, false);
  if (target.IsOneRoute()) return absl::OkStatus();
  const std::string path = target.ModelPath("/v2");
  if (model.name().empty() || (NormalizePath(path) == path &&
                               (model.name() + model.version()).find('/') == std::string::npos))
    return absl::OkStatus();
  return Error(reason::kInvalidModelReference, "the model's name ", Quote(model.name()),
               " or its version cannot be part of a URL's path");
}

absl::Status CheckAllowed(const Target& target, const AllowList& allowed) {
  std::vector<Endpoint> named{target.route.endpoint};
  // A gateway on the list would forward to whatever the authority names.
  if (!target.model.authority().empty()) named.push_back(*AuthorityOf(target.model, named[0]));
  const std::vector<std::string> paths =
      target.IsOneRoute()
          ? std::vector{target.url.path}
          : std::vector{target.ModelPath("/v2") + "/infer", target.ModelPath("/v1") + ":predict"};
  for (const Endpoint& endpoint : named) {
    const auto allows = [&](const std::string& path) {
      return allowed.Allows(Url{target.url.tls, endpoint, path, ""});
    };
    if (target.route.http ? std::ranges::any_of(paths, allows) : allowed.Allows(endpoint)) continue;
    return Error(
        reason::kEndpointNotAllowed,
        target.route.http ? Url{target.url.tls, endpoint, paths[0], ""}.ToString()
                          : endpoint.ToString(),
        " is not on this server's allow-list; the operator can add it with --allow-endpoint");
  }
  return absl::OkStatus();
}

}  // namespace

bool Target::IsOneRoute() const {
  if (!route.http || model.has_chat()) return route.http;
  if (model.protocol() != v1::PROTOCOL_UNSPECIFIED) return HasOneRoute(model.protocol());
  return url.path != "/" || model.binding().request_format() != v1::REQUEST_FORMAT_UNSPECIFIED;
}

std::string Target::ModelPath(const char* root) const {
  const std::string& version = model.version();
  // TensorFlow Serving tells labels from numbers.
  const bool label =
      root == std::string_view("/v1") && !std::ranges::all_of(version, absl::ascii_isdigit);
  return absl::StrCat(Prefix(), root, "/models/", model.name(),
                      version.empty() ? ""
                      : label         ? "/labels/"
                                      : "/versions/",
                      version);
}

std::string Target::Host() const {
  return model.authority().empty() ? url.endpoint.name()
                                   : AuthorityOf(model, url.endpoint).value_or(Endpoint()).name();
}

bool Target::MayCall(const std::string& path) const {
  if (!allowed) return true;
  Url called{url.tls, url.endpoint, NormalizePath(path.substr(0, path.find('?'))).value_or(""), ""};
  if (!allowed->Allows(called)) return false;
  if (!model.authority().empty()) called.endpoint = *AuthorityOf(model, url.endpoint);
  return allowed->Allows(called);
}

std::vector<std::string> Target::Secrets() const {
  std::vector<std::string> secrets;
  for (const auto& [key, value] : headers) {
    // These choose a model or trace a call, and an error is clearer with their values.
    if (key == platform.pin_header || value == model.name() || value == model.version() ||
        StartsWithAny(key, {"accept", "x-request-id", "trace", "seldon-model", "mm-model",
                            "mm-vmodel", "x-amzn-sagemaker-"}))
      continue;
    secrets.push_back(value);
    // A server may quote a token without its scheme, such as "Bearer".
    if (const size_t space = value.rfind(' '); space != std::string::npos)
      secrets.push_back(value.substr(space + 1));
  }
  for (const std::string& parameter : std::vector<std::string>(absl::StrSplit(url.query, '&'))) {
    secrets.push_back(parameter.substr(parameter.find('=') + 1));
    secrets.push_back(PercentDecode(secrets.back()));
  }
  return secrets;
}

std::string Target::Describe() const {
  return absl::StrCat("the model ", IsOneRoute() ? "" : Quote(model.name()) + " ", "at ",
                      route.http ? url.ToString() : route.endpoint.ToString());
}

absl::Status ValidateHeader(const std::string& key, const std::string& value) {
  const auto is_key_character = [](char c) {
    return absl::ascii_islower(c) || absl::ascii_isdigit(c) || c == '-' || c == '_' || c == '.';
  };
  const bool reserved = key.starts_with("grpc-") || key.ends_with("-bin") || key == "host" ||
                        key == "te" || key.starts_with("content-") || key == "connection" ||
                        key == "transfer-encoding" || key == "upgrade" || key == "expect";
  if (key.empty() || !std::ranges::all_of(key, is_key_character) || reserved) {
    return Error(reason::kInvalidModelReference, "the header name ", Quote(key),
                 " is reserved, or has more than lower-case letters, digits and - _ .");
  }
  if (IsPlainAscii(value) && key.size() + value.size() <= kMaxHeaderBytes) return absl::OkStatus();
  return Error(reason::kInvalidModelReference, "the value of the header ", Quote(key),
               " must be printable ASCII, of at most ", kMaxHeaderBytes, " bytes");
}

absl::StatusOr<Target> TrustedTarget(const v1::Model& model, const TlsFiles& tls) {
  Target target{.model = model};
  if (model.binding().adaptive_batching()) target.model.mutable_binding()->set_plain_calls(true);
  if (ServesLanguageModel(model.protocol())) target.model.mutable_chat();
  if (IsUrl(model.endpoint())) {
    ISHAP_RETURN_IF_ERROR(SetUrl(target));
  } else {
    ISHAP_ASSIGN(const Endpoint endpoint, Endpoint::Parse(model.endpoint()));
    target.route = {endpoint, model.authority(), model.tls(), {}};
  }
  if (target.route.tls) target.route.files = tls;
  if ((target.model.name().empty() && !target.IsOneRoute()) ||
      model.name().size() + model.version().size() > kMaxNameBytes) {
    return Error(reason::kInvalidModelReference,
                 "the model needs its name on the server, of at most ", kMaxNameBytes, " bytes",
                 target.route.http ? "; or give the URL of its route, such as /invocations" : "");
  }
  ISHAP_RETURN_IF_ERROR(ValidateProtocol(model, target.route.http));
  if (!model.authority().empty())
    ISHAP_RETURN_IF_ERROR(AuthorityOf(model, target.route.endpoint).status());
  ISHAP_RETURN_IF_ERROR(ValidateBinding(model.binding()));
  size_t bytes = 0;
  for (const auto& [key, value] : model.headers()) {
    ISHAP_RETURN_IF_ERROR(ValidateHeader(key, value));
    target.headers.emplace_back(key, value);
    bytes += key.size() + value.size() + 32;
  }
  if (bytes <= kMaxHeaderBytes) return target;
  return Error(reason::kInvalidModelReference, "the headers are over ", kMaxHeaderBytes,
               " bytes in all");
}

absl::StatusOr<Target> RequestedTarget(const v1::Model& model, const AllowList& allowed,
                                       const std::string& ca_file) {
  if (allowed.empty()) {
    return Error(reason::kEndpointNotAllowed,
                 "this server explains only the models of its configuration; name one of them");
  }
  ISHAP_ASSIGN(Target target, TrustedTarget(model, {ca_file, "", ""}));
  ISHAP_RETURN_IF_ERROR(CheckAllowed(target, allowed));
  if (target.route.http) target.allowed = allowed;
  for (const auto& [key, value] : target.headers) {
    if (!Reroutes(key)) continue;
    return Error(reason::kEndpointNotAllowed, "the header ", Quote(key),
                 " can reroute a call, so only the server's configuration may set it");
  }
  return target;
}

}  // namespace ishap::model
