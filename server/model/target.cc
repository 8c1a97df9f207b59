#include "server/model/target.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/datatype.h"

namespace ishap::model {
namespace {

using text::Quote;

constexpr size_t kMaxHeaderBytes = 6'000;  // servers take 8 KiB of metadata
constexpr size_t kMaxNameBytes = 1'024;

bool IsPlainAscii(const std::string& text) {
  return std::ranges::all_of(text, absl::ascii_isprint);
}

// Proxies and meshes send a call elsewhere on these.
bool Reroutes(const std::string& key) {
  return std::ranges::any_of(
      std::array{"x-envoy-", "x-forwarded-", "x-original-", "l5d-", "forwarded"},
      [&](const char* prefix) { return key.starts_with(prefix); });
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
  if (name.empty() || DatatypeNamed(name)) return absl::OkStatus();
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
  if (!v1::Layout_IsValid(binding.layout()) || !v1::Encoding_IsValid(binding.encoding())) {
    return invalid("the layout or the encoding is not one that this server knows");
  }
  for (const v1::Input& input : binding.inputs()) {
    if (input.name().empty()) return invalid("every input needs a name");
    ISHAP_RETURN_IF_ERROR(ValidateDatatype(input.datatype()));
  }
  return ValidateDatatype(binding.datatype());
}

}  // namespace

absl::Status ValidateHeader(const std::string& key, const std::string& value) {
  const auto is_key_character = [](char c) {
    return absl::ascii_islower(c) || absl::ascii_isdigit(c) || c == '-' || c == '_' || c == '.';
  };
  const bool reserved = key.starts_with("grpc-") || key.ends_with("-bin") || key == "host" ||
                        key == "te" || key.starts_with("content-") || key == "connection";
  if (key.empty() || !std::ranges::all_of(key, is_key_character) || reserved) {
    return Error(reason::kInvalidModelReference, "the header name ", Quote(key),
                 " is reserved, or has more than lower-case letters, digits and - _ .");
  }
  if (IsPlainAscii(value) && key.size() + value.size() <= kMaxHeaderBytes) return absl::OkStatus();
  return Error(reason::kInvalidModelReference, "the value of the header ", Quote(key),
               " must be printable ASCII, of at most ", kMaxHeaderBytes, " bytes");
}

absl::StatusOr<Target> TrustedTarget(const v1::Model& model, const TlsFiles& tls) {
  ISHAP_ASSIGN(const Endpoint endpoint, Endpoint::Parse(model.endpoint()));
  if (model.name().empty() || model.name().size() + model.version().size() > kMaxNameBytes) {
    return Error(reason::kInvalidModelReference,
                 "the model needs its name on the server, of at most ", kMaxNameBytes, " bytes");
  }
  if (!v1::Protocol_IsValid(model.protocol())) {
    return Error(reason::kInvalidModelReference, "the protocol is not one that this server knows");
  }
  if (!model.authority().empty()) ISHAP_RETURN_IF_ERROR(AuthorityOf(model, endpoint).status());
  ISHAP_RETURN_IF_ERROR(ValidateBinding(model.binding()));
  Target target{
      model, {endpoint, model.authority(), model.tls(), model.tls() ? tls : TlsFiles()}, {}};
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
  std::vector<Endpoint> named{target.route.endpoint};
  // A gateway on the list would forward to whatever the authority names.
  if (!model.authority().empty()) named.push_back(*AuthorityOf(model, named[0]));
  for (const Endpoint& endpoint : named) {
    if (allowed.Allows(endpoint)) continue;
    return Error(
        reason::kEndpointNotAllowed, endpoint.ToString(),
        " is not on this server's allow-list; the operator can add it with --allow-endpoint");
  }
  for (const auto& [key, value] : target.headers) {
    if (!Reroutes(key)) continue;
    return Error(reason::kEndpointNotAllowed, "the header ", Quote(key),
                 " can reroute a call, so only the server's configuration may set it");
  }
  return target;
}

}  // namespace ishap::model
