#include "server/errors.h"
#include "server/model/auth/exchange.h"
#include "server/model/auth/secrets.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

absl::StatusOr<Secret> FromAwsKeys() {
  ISHAP_RETURN_IF_ERROR(RequireVariables({"AWS_SECRET_ACCESS_KEY"}));
  return AwsSecret(Variable("AWS_ACCESS_KEY_ID"), Variable("AWS_SECRET_ACCESS_KEY"),
                   Variable("AWS_SESSION_TOKEN"));
}

absl::StatusOr<Secret> FromWebIdentity(const std::string& region, const GiveUp& give_up) {
  ISHAP_RETURN_IF_ERROR(RequireVariables({"AWS_ROLE_ARN"}));
  ISHAP_ASSIGN(const std::string token, ReadFileOf("AWS_WEB_IDENTITY_TOKEN_FILE"));
  const std::string usual =
      "sts." + region + (region.starts_with("cn-") ? ".amazonaws.com.cn" : ".amazonaws.com");
  Exchange exchange{Variable("AWS_ENDPOINT_URL_STS", Variable("AWS_ENDPOINT_URL", usual)),
                    {{"Action", "AssumeRoleWithWebIdentity"},
                     {"Version", "2011-06-15"},
                     {"RoleArn", Variable("AWS_ROLE_ARN")},
                     {"RoleSessionName", Variable("AWS_ROLE_SESSION_NAME", "ishap")}}};
  exchange.AddSecret("WebIdentityToken", token);
  return exchange.Make(give_up);
}

absl::StatusOr<Secret> FromPodIdentity(const GiveUp& give_up) {
  Exchange exchange{.url = Variable("AWS_CONTAINER_CREDENTIALS_FULL_URI"),
                    .plain_hosts = {"169.254.170.2", "169.254.170.23", "[fd00:ec2::23]"}};
  std::string token = Variable("AWS_CONTAINER_AUTHORIZATION_TOKEN");
  if (!Variable("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE").empty()) {
    ISHAP_ASSIGN(token, ReadFileOf("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"));
  }
  if (token.find_first_of("\r\n") != std::string::npos)
    return Error(reason::kCredentialsFailed, "its authorization token must be one line");
  if (!token.empty())
    exchange.envelope = {.headers = {{"authorization", token}}, .secrets = {token}};
  return exchange.Make(give_up);
}

}  // namespace

absl::StatusOr<Secret> FromAws(const std::string& region, const GiveUp& give_up) {
  if (!Variable("AWS_ACCESS_KEY_ID").empty()) return Attribute(FromAwsKeys(), "AWS_ACCESS_KEY_ID");
  if (!Variable("AWS_WEB_IDENTITY_TOKEN_FILE").empty())
    return Attribute(FromWebIdentity(region, give_up), "AWS's web identity (IRSA)");
  if (!Variable("AWS_CONTAINER_CREDENTIALS_FULL_URI").empty())
    return Attribute(FromPodIdentity(give_up), "EKS Pod Identity");
  return Error(reason::kCredentialsFailed,
               "no credentials for AWS: none of AWS_ACCESS_KEY_ID, AWS_WEB_IDENTITY_TOKEN_FILE and "
               "AWS_CONTAINER_CREDENTIALS_FULL_URI is set; for a profile, SSO or an EC2 role, add "
               "--token-command 'aws configure export-credentials'");
}

}  // namespace ishap::model
