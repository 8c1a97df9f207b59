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

// Each of AWS's partitions has a domain of its own.
const char* DomainOf(const std::string& region) {
  for (const auto& [start, domain] : {std::pair("cn-", "amazonaws.com.cn"),
                                      {"eusc-", "amazonaws.eu"},
                                      {"us-iso-", "c2s.ic.gov"},
                                      {"us-isob-", "sc2s.sgov.gov"},
                                      {"eu-isoe-", "cloud.adc-e.uk"},
                                      {"us-isof-", "csp.hci.ic.gov"}}) {
    if (region.starts_with(start)) return domain;
  }
  return "amazonaws.com";
}

absl::StatusOr<Secret> FromWebIdentity(const std::string& region, const GiveUp& give_up) {
  ISHAP_RETURN_IF_ERROR(RequireVariables({"AWS_ROLE_ARN"}));
  ISHAP_ASSIGN(const std::string token, ReadFileOf("AWS_WEB_IDENTITY_TOKEN_FILE"));
  const std::string usual = "sts." + region + "." + DomainOf(region);
  Exchange exchange{Variable("AWS_ENDPOINT_URL_STS", Variable("AWS_ENDPOINT_URL", usual)),
                    {{"Action", "AssumeRoleWithWebIdentity"},
                     {"Version", "2011-06-15"},
                     {"RoleArn", Variable("AWS_ROLE_ARN")},
                     {"RoleSessionName", Variable("AWS_ROLE_SESSION_NAME", "ishap")}}};
  exchange.AddSecret("WebIdentityToken", token);
  return exchange.Make(give_up);
}

absl::StatusOr<Secret> FromContainer(const std::string& url, const GiveUp& give_up) {
  Exchange exchange{.url = url,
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
  if (const std::string path = Variable("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"); !path.empty())
    return Attribute(FromContainer("http://169.254.170.2" + path, give_up), "the ECS task's role");
  if (const std::string url = Variable("AWS_CONTAINER_CREDENTIALS_FULL_URI"); !url.empty())
    return Attribute(FromContainer(url, give_up), "EKS Pod Identity");
  return Error(reason::kCredentialsFailed,
               "no credentials for AWS: none of AWS_ACCESS_KEY_ID, AWS_WEB_IDENTITY_TOKEN_FILE, "
               "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI and AWS_CONTAINER_CREDENTIALS_FULL_URI is "
               "set; for a profile, SSO or an EC2 role, add "
               "--token-command 'aws configure export-credentials'");
}

}  // namespace ishap::model
