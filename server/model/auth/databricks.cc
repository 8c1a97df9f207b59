#include "absl/strings/escaping.h"
#include "server/errors.h"
#include "server/model/auth/exchange.h"
#include "server/model/auth/secrets.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

absl::StatusOr<Secret> FromServicePrincipal(const Url& endpoint, const GiveUp& give_up) {
  ISHAP_RETURN_IF_ERROR(RequireVariables({"DATABRICKS_CLIENT_ID", "DATABRICKS_CLIENT_SECRET"}));
  const std::string secret = Variable("DATABRICKS_CLIENT_SECRET");
  const std::string basic = absl::Base64Escape(Variable("DATABRICKS_CLIENT_ID") + ":" + secret);
  const std::string host =
      Variable("DATABRICKS_HOST", Url{endpoint.tls, endpoint.endpoint}.ToString());
  // A workspace's URL from the browser ends in a query.
  return Exchange{host.substr(0, host.find('?')) + "/oidc/v1/token",
                  {{"grant_type", "client_credentials"}, {"scope", "all-apis"}},
                  {.headers = {{"authorization", "Basic " + basic}}, .secrets = {secret, basic}}}
      .Make(give_up);
}

}  // namespace

absl::StatusOr<Secret> FromDatabricks(const Url& endpoint, const GiveUp& give_up) {
  if (const std::string token = Variable("DATABRICKS_TOKEN"); !token.empty())
    return Attribute(ParseSecret(token, {}), "DATABRICKS_TOKEN");
  if (!(Variable("DATABRICKS_CLIENT_ID") + Variable("DATABRICKS_CLIENT_SECRET")).empty())
    return Attribute(FromServicePrincipal(endpoint, give_up), "Databricks' service principal");
  return Error(
      reason::kCredentialsFailed,
      "no credentials for Databricks: neither DATABRICKS_TOKEN nor DATABRICKS_CLIENT_ID with "
      "DATABRICKS_CLIENT_SECRET is set; for a login, add --token-command 'databricks auth token "
      "--profile NAME'");
}

}  // namespace ishap::model
