#pragma once

#include <functional>
#include <string>
#include <vector>

#include "server/model/transport/transport.h"
#include "server/model/transport/url.h"

// Where credentials come from. Each source reads the variables that its platform's own SDK does.
namespace ishap::model {

// A token or key, and when it expires.
struct Secret {
  Envelope envelope;
  absl::Time expiry = absl::InfiniteFuture();
  std::string source;  // for messages, such as "DATABRICKS_TOKEN"
};

using GiveUp = std::function<bool()>;

// Fetches a new secret. While it waits, it polls its argument to learn whether to give up. A
// failure names the source and what is missing, and is UNAVAILABLE if it is transient.
using Source = std::function<absl::StatusOr<Secret>(const GiveUp&)>;

// Limit: for one answer of a token service or a command. Cloud CLIs take seconds to start.
inline constexpr absl::Duration kSourceTimeout = absl::Seconds(30);

absl::StatusOr<Secret> FromAws(const std::string& region, const GiveUp& give_up);
absl::StatusOr<Secret> FromGoogle(const GiveUp& give_up);
// The endpoint's host tells which of Azure's clouds it is in.
absl::StatusOr<Secret> FromAzure(const std::string& host, const GiveUp& give_up);
// The workspace is DATABRICKS_HOST, or else the endpoint's host.
absl::StatusOr<Secret> FromDatabricks(const Url& endpoint, const GiveUp& give_up);
// Runs the command without a shell.
absl::StatusOr<Secret> FromCommand(const std::vector<std::string>& command, const GiveUp& give_up);

}  // namespace ishap::model
