#include "server/model/auth/identity.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/auth/credentials.h"
#include "server/model/auth/exchange.h"
#include "server/model/auth/secrets.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

// It follows "sagemaker" in the host, also for FIPS and for VPC endpoints.
absl::StatusOr<std::string> AwsRegionOf(const Target& target) {
  const std::vector<std::string> labels = absl::StrSplit(target.Host(), '.');
  const auto service = std::ranges::find(labels, "sagemaker");
  const bool is_named =
      labels.end() - service > 2 && !service[1].empty() &&
      (std::ranges::count(labels, "amazonaws") > 0 || service[1].find("-iso") != std::string::npos);
  std::string region =
      is_named ? service[1] : Variable("AWS_REGION", Variable("AWS_DEFAULT_REGION"));
  const auto is_plain = [](char c) { return absl::ascii_isalnum(c) || c == '-'; };
  if (!region.empty() && std::ranges::all_of(region, is_plain)) return region;
  return Error(reason::kInvalidModelReference,
               "the URL names no AWS region; set AWS_REGION to one, such as eu-west-1");
}

// For these, libcurl's signature is not the one that AWS computes.
absl::Status CheckSignable(const Target& target) {
  const auto unsignable = [](const std::string& what) {
    return Error(reason::kInvalidModelReference, "a call to AWS cannot be signed with ", what);
  };
  if (!target.url.query.empty() ||
      target.url.path.find_first_of("%!$&'()*+,=:@") != std::string::npos)
    return unsignable("a query, or with punctuation in its path");
  for (const auto& [key, value] : target.headers) {
    if (value.empty()) return unsignable("the empty header " + text::Quote(key));
    for (const auto& [other, unused] : target.headers) {
      if (other != key && other.starts_with(key))
        return unsignable("the header " + text::Quote(key) + " beside " + text::Quote(other));
    }
  }
  return absl::OkStatus();
}

Source SourceOf(const Identity& identity, const Target& target) {
  if (!identity.command.empty()) return std::bind_front(FromCommand, identity.command);
  if (identity.cloud == "aws") return std::bind_front(FromAws, target.route.aws_region);
  if (identity.cloud == "databricks") return std::bind_front(FromDatabricks, target.url);
  if (identity.cloud == "azure") return std::bind_front(FromAzure, target.Host());
  return FromGoogle;
}

// A command may print either kind.
absl::StatusOr<Secret> OfRightKind(absl::StatusOr<Secret> secret, bool wants_keys) {
  if (!secret.ok() || secret->envelope.aws_key_id.empty() != wants_keys) return secret;
  return Attribute(
      Error(reason::kCredentialsFailed,
            wants_keys
                ? "it gave a token, where AWS needs JSON with AccessKeyId and SecretAccessKey"
                : "it gave AWS keys, which need --auth aws"),
      secret->source);
}

}  // namespace

absl::Status AddIdentity(const Identity& identity, Target& target) {
  if (identity.empty()) return absl::OkStatus();
  const auto invalid = [](const auto&... words) {
    return Error(reason::kInvalidModelReference, words...);
  };
  if (!identity.cloud.empty() && std::ranges::count(kClouds, identity.cloud) == 0)
    return invalid(text::Quote(identity.cloud), " is none of ", absl::StrJoin(kClouds, ", "));
  if (!target.route.http || !IsPrivatePath(target.url))
    return invalid(
        "credentials travel only over TLS or to loopback, so the endpoint must be an https:// URL");
  if (target.model.headers().contains("authorization"))
    return invalid(
        "the header 'authorization' would replace the credentials; give only one of them");
  const bool signs = identity.cloud == "aws";
  if (signs) {
    ISHAP_RETURN_IF_ERROR(CheckSignable(target));
    ISHAP_ASSIGN(target.route.aws_region, AwsRegionOf(target));
  }
  target.platform = PlatformAt(target.Host(), target.url.path, identity.cloud == "azure");
  target.credentials = std::make_shared<Credentials>(
      [source = SourceOf(identity, target), signs](const GiveUp& give_up) {
        return OfRightKind(source(give_up), signs);
      });
  return absl::OkStatus();
}

}  // namespace ishap::model
