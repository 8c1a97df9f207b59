#include "server/model/transport/transport.h"

#include "server/errors.h"
#include "server/model/transport/http_status.h"
#include "server/model/transport/redaction.h"

namespace ishap::model {

absl::StatusOr<WireMessage> Transport::Call(const WireMessage& request, const Envelope& envelope,
                                            absl::Time deadline,
                                            const std::function<bool()>& give_up) {
  // Secrets go before anything shortens the text, which could leave half of one.
  absl::StatusOr<WireMessage> reply = Carry(request, envelope, deadline, give_up);
  if (!reply.ok()) {
    std::string words(reply.status().message());
    RedactError(envelope.secrets, words);
    return WithMessage(reply.status(), words);
  }
  const bool has_failed = reply->http_status >= 300;
  if (!has_failed && envelope.reply_is_secret) return reply;
  const auto redact = has_failed ? RedactError : RedactReply;
  redact(envelope.secrets, reply->body);
  for (auto& [name, value] : reply->headers) redact(envelope.secrets, value);
  if (has_failed) return FailureOfHttp(*reply);
  return reply;
}

}  // namespace ishap::model
