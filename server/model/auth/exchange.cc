#include "server/model/auth/exchange.h"

#include "absl/time/clock.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/auth/secrets.h"
#include "server/model/transport/allow_list.h"
#include "server/model/transport/http_status.h"

namespace ishap::model {
namespace {

WireMessage RequestFor(const Url& url, const Headers& form) {
  WireMessage request{url.path + url.query};
  for (const auto& [key, value] : form)
    absl::StrAppend(&request.body, request.body.empty() ? "" : "&", key, "=", PercentEncode(value));
  if (!form.empty()) request.headers = {{"content-type", "application/x-www-form-urlencoded"}};
  return request;
}

absl::Status FailureOfService(const Url& url, const absl::Status& failure) {
  const int code = HttpCodeOf(failure);
  const bool may_pass =
      ReasonName(failure).empty() && (code == 0 || code == 408 || code == 429 || code >= 500);
  absl::Status error = Error(may_pass ? reason::kModelUnavailable : reason::kCredentialsFailed,
                             url.ToString(), code == 0 ? " gave no answer (" : " refused (",
                             text::Printable(std::string(failure.message()), 1'000), ")");
  return IsUnconnected(failure) ? Unconnected(error) : error;
}

}  // namespace

bool IsPrivatePath(const Url& url) { return url.tls || AllowList::Loopback().Allows(url.endpoint); }

absl::StatusOr<Secret> Exchange::Make(const GiveUp& give_up) const {
  const auto parsed = Url::Parse(IsUrl(url) ? url : "https://" + url);
  if (!parsed.ok()) return Error(reason::kCredentialsFailed, "its address is no valid URL");
  const std::string address = parsed->endpoint.ToString();
  if (!IsPrivatePath(*parsed) &&
      std::ranges::count(plain_hosts, address.substr(0, address.rfind(':'))) == 0) {
    return Error(reason::kCredentialsFailed, parsed->ToString(),
                 " was not called, since credentials travel only over https or to loopback");
  }
  Envelope sent = envelope;
  sent.reply_is_secret = true;
  const absl::Time asked = absl::Now();
  const auto reply =
      MakeHttpTransport({.endpoint = parsed->endpoint, .tls = parsed->tls, .http = true})
          ->Call(RequestFor(*parsed, form), sent, asked + kSourceTimeout, give_up);
  if (!reply.ok()) return FailureOfService(*parsed, reply.status());
  return ParseSecret(reply->body, asked);
}

}  // namespace ishap::model
