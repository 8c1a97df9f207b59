#pragma once

#include "server/model/auth/source.h"

// These functions parse credentials. Their errors never quote the input.
namespace ishap::model {

absl::StatusOr<Secret> BearerSecret(const std::string& token);
absl::StatusOr<Secret> AwsSecret(const std::string& key_id, const std::string& secret_key,
                                 const std::string& session_token);

// Parses a bare token, or the JSON or XML of OAuth, AWS, kubectl's plugins, az or the Databricks
// CLI. A lifetime in the answer counts from `asked`.
absl::StatusOr<Secret> ParseSecret(const std::string& answer, absl::Time asked);

// Adds the source's name to the secret or to the failure, for later messages.
absl::StatusOr<Secret> Attribute(absl::StatusOr<Secret> secret, const std::string& source);

// Reads the file that an environment variable names. It is read anew each time, since Kubernetes
// replaces it.
absl::StatusOr<std::string> ReadFileOf(const char* variable);
// Fails unless all of these environment variables are set, and names those that are not.
absl::Status RequireVariables(std::initializer_list<const char*> variables);

}  // namespace ishap::model
