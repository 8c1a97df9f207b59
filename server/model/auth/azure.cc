#include "server/errors.h"
#include "server/model/auth/exchange.h"
#include "server/model/auth/secrets.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

struct AzureCloud {
  std::string resource;
  const char* login_host;
};

AzureCloud CloudOf(const std::string& host) {
  if (host.ends_with(".ml.azure.cn")) return {"https://ml.azure.cn", "login.chinacloudapi.cn"};
  if (host.ends_with(".ml.azure.us")) return {"https://ml.azure.us", "login.microsoftonline.us"};
  return {"https://ml.azure.com", "login.microsoftonline.com"};
}

absl::StatusOr<Secret> FromEntra(const AzureCloud& cloud, const std::string& client_secret,
                                 const GiveUp& give_up) {
  ISHAP_RETURN_IF_ERROR(RequireVariables({"AZURE_TENANT_ID", "AZURE_CLIENT_ID"}));
  Exchange exchange{absl::StrCat(Variable("AZURE_AUTHORITY_HOST", cloud.login_host), "/",
                                 PercentEncode(Variable("AZURE_TENANT_ID")), "/oauth2/v2.0/token"),
                    {{"grant_type", "client_credentials"},
                     {"scope", cloud.resource + "/.default"},
                     {"client_id", Variable("AZURE_CLIENT_ID")}}};
  if (client_secret.empty()) {
    ISHAP_ASSIGN(const std::string assertion, ReadFileOf("AZURE_FEDERATED_TOKEN_FILE"));
    exchange.AddSecret("client_assertion", assertion);
    exchange.form.emplace_back("client_assertion_type",
                               "urn:ietf:params:oauth:client-assertion-type:jwt-bearer");
  } else {
    exchange.AddSecret("client_secret", client_secret);
  }
  return exchange.Make(give_up);
}

}  // namespace

absl::StatusOr<Secret> FromAzure(const std::string& host, const GiveUp& give_up) {
  const AzureCloud cloud = CloudOf(host);
  const std::string client_secret = Variable("AZURE_CLIENT_SECRET");
  if (client_secret.empty() && Variable("AZURE_FEDERATED_TOKEN_FILE").empty()) {
    return Error(reason::kCredentialsFailed,
                 "no credentials for Azure: neither AZURE_CLIENT_SECRET nor "
                 "AZURE_FEDERATED_TOKEN_FILE is set; for a "
                 "login or a managed identity, add --token-command 'az account get-access-token "
                 "--resource ",
                 cloud.resource, "'");
  }
  return Attribute(FromEntra(cloud, client_secret, give_up),
                   client_secret.empty() ? "Azure's workload identity" : "AZURE_CLIENT_SECRET");
}

}  // namespace ishap::model
