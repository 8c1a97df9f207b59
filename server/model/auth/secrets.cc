#include "server/model/auth/secrets.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/model/protocol/http/json.h"
#include "server/model/transport/error_text.h"
#include "server/model/transport/trust_roots.h"
#include "server/tables/file.h"

namespace ishap::model {
namespace {

// Anything else could end a header and begin another.
bool IsOneWord(const std::string& text) {
  return !text.empty() && std::ranges::all_of(text, absl::ascii_isgraph);
}

class AnswerFields {
 public:
  explicit AnswerFields(const std::string& answer)
      : xml_(answer.starts_with('<') ? answer : ""), json_(ParseReply(answer).value_or(Json())) {
    if (Member(json_, "status").is_object()) json_ = Json(json_["status"]);  // kubectl's
  }

  bool is_structured() const { return !xml_.empty() || json_.is_object(); }

  // The first of these that it has.
  std::string Find(std::initializer_list<const char*> names) const {
    for (const char* name : names) {
      const Json& member = Member(json_, name);
      std::string value = member.is_null() ? ElementOf(xml_, name) : LabelOf(member);
      if (!value.empty()) return value;
    }
    return "";
  }

 private:
  std::string xml_;
  Json json_;
};

// Without one, the secret serves until it is refused.
absl::Time ExpiryOf(const AnswerFields& fields, absl::Time asked) {
  const std::string moment =
      fields.Find({"Expiration", "expirationTimestamp", "expiry", "expires_on"});
  double seconds = 0;
  absl::Time expiry;
  if (absl::ParseTime(absl::RFC3339_full, moment, &expiry, nullptr)) return expiry;
  if (absl::SimpleAtod(moment, &seconds)) return absl::UnixEpoch() + absl::Seconds(seconds);
  if (absl::SimpleAtod(fields.Find({"expires_in"}), &seconds))
    return asked + absl::Seconds(seconds);
  return absl::InfiniteFuture();
}

}  // namespace

absl::StatusOr<Secret> BearerSecret(const std::string& token) {
  if (!IsOneWord(token))
    return Error(reason::kCredentialsFailed,
                 "it gave no token, which is one word of ASCII, alone or as access_token in JSON");
  return Secret{{.headers = {{"authorization", "Bearer " + token}}, .secrets = {token}}};
}

absl::StatusOr<Secret> AwsSecret(const std::string& key_id, const std::string& secret_key,
                                 const std::string& session_token) {
  if (!IsOneWord(key_id) || !IsOneWord(secret_key) || !IsOneWord(key_id + session_token))
    return Error(reason::kCredentialsFailed, "a key is missing, or is not one word of ASCII");
  Secret secret{{{}, key_id, secret_key, {key_id, secret_key, session_token}}};
  if (!session_token.empty())
    secret.envelope.headers.emplace_back("x-amz-security-token", session_token);
  return secret;
}

absl::StatusOr<Secret> ParseSecret(const std::string& answer, absl::Time asked) {
  const std::string trimmed(text::Trim(answer));
  const AnswerFields fields(trimmed);
  if (!fields.is_structured()) return BearerSecret(trimmed);
  const std::string key_id = fields.Find({"AccessKeyId"});
  ISHAP_ASSIGN(Secret secret,
               key_id.empty() ? BearerSecret(fields.Find({"access_token", "accessToken", "token"}))
                              : AwsSecret(key_id, fields.Find({"SecretAccessKey"}),
                                          fields.Find({"SessionToken", "Token"})));
  secret.expiry = ExpiryOf(fields, asked);
  return secret;
}

absl::StatusOr<Secret> Attribute(absl::StatusOr<Secret> secret, const std::string& source) {
  if (!secret.ok()) return WithContext(secret.status(), "no credentials from " + source);
  secret->source = source;
  return secret;
}

absl::StatusOr<std::string> ReadFileOf(const char* variable) {
  // Its value is not shown, since a common slip is to put the secret itself there.
  const std::string bytes = tables::ReadFile(Variable(variable)).value_or("");
  if (!text::Trim(bytes).empty()) return std::string(text::Trim(bytes));
  return Error(reason::kCredentialsFailed, variable,
               " must name a file that can be read and is not empty");
}

absl::Status RequireVariables(std::initializer_list<const char*> variables) {
  std::vector<std::string> missing;
  for (const char* variable : variables) {
    if (Variable(variable).empty()) missing.emplace_back(variable);
  }
  if (missing.empty()) return absl::OkStatus();
  return Error(reason::kCredentialsFailed, absl::StrJoin(missing, " and "), " must be set");
}

}  // namespace ishap::model
