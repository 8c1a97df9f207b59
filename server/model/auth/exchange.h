#pragma once

#include "server/model/auth/source.h"

namespace ishap::model {

// Whether credentials may be sent to this URL, which needs TLS or a loopback address.
bool IsPrivatePath(const Url& url);

// One call to a token service. OAuth's grants and AWS's STS are all a form that is posted.
struct Exchange {
  std::string url;  // https, unless it says otherwise
  Headers form;     // Without a form, the call is a GET.
  Envelope envelope;
  // The platform's own addresses inside its machines, which speak plain HTTP.
  std::vector<std::string> plain_hosts;

  void AddSecret(const char* field, const std::string& secret) {
    form.emplace_back(field, secret);
    envelope.secrets.push_back(secret);
  }

  absl::StatusOr<Secret> Make(const GiveUp& give_up) const;
};

}  // namespace ishap::model
