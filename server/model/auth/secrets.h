#pragma once

#include "server/model/auth/source.h"

// Secrets from what sources give. No error quotes what it was given.
namespace ishap::model {

absl::StatusOr<Secret> BearerSecret(const std::string& token);
absl::StatusOr<Secret> AwsSecret(const std::string& key_id, const std::string& secret_key,
                                 const std::string& session_token);

// A bare token; or the JSON or XML of OAuth, AWS, kubectl's plugins, az or the Databricks CLI.
// `asked` is when a lifetime in it began.
absl::StatusOr<Secret> ParseSecret(const std::string& answer, absl::Time asked);

// Names the source in the secret, or in the failure.
absl::StatusOr<Secret> Attribute(absl::StatusOr<Secret> secret, const std::string& source);

// The file that a variable names. It is read anew each time, since Kubernetes replaces it.
absl::StatusOr<std::string> ReadFileOf(const char* variable);
// Fails with the names of those that are not set.
absl::Status RequireVariables(std::initializer_list<const char*> variables);

}  // namespace ishap::model
