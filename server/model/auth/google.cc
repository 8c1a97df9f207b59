#include <openssl/pem.h>

#include "absl/strings/escaping.h"
#include "absl/time/clock.h"
#include "server/errors.h"
#include "server/model/auth/exchange.h"
#include "server/model/auth/secrets.h"
#include "server/model/protocol/http/json.h"
#include "server/model/transport/trust_roots.h"

namespace ishap::model {
namespace {

constexpr char kGoogleTokenUrl[] = "https://oauth2.googleapis.com/token";
constexpr char kGoogleLaptopAdvice[] = "add --token-command 'gcloud auth print-access-token'";

template <typename Object, auto Free>
using Owned = std::unique_ptr<Object, std::integral_constant<decltype(Free), Free>>;

absl::StatusOr<std::string> SignRs256(const std::string& pem, const std::string& text) {
  const Owned<BIO, BIO_free> stream(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())));
  // Without this, OpenSSL would ask the terminal for the password of an encrypted key.
  const auto no_password = [](char*, int, int, void*) { return -1; };
  const Owned<EVP_PKEY, EVP_PKEY_free> key(
      PEM_read_bio_PrivateKey(stream.get(), nullptr, no_password, nullptr));
  if (key == nullptr || EVP_PKEY_is_a(key.get(), "RSA") != 1)
    return Error(reason::kCredentialsFailed, "its private_key is no RSA key in PEM");
  const Owned<EVP_MD_CTX, EVP_MD_CTX_free> digest(EVP_MD_CTX_new());
  size_t size = EVP_PKEY_get_size(key.get());
  std::string signature(size, '\0');
  if (digest == nullptr ||
      EVP_DigestSignInit(digest.get(), nullptr, EVP_sha256(), nullptr, key.get()) != 1 ||
      EVP_DigestSign(digest.get(), reinterpret_cast<uint8_t*>(signature.data()), &size,
                     reinterpret_cast<const uint8_t*>(text.data()), text.size()) != 1)
    return Error(reason::kCredentialsFailed, "its private_key cannot sign");
  return signature;
}

absl::StatusOr<std::string> AssertionOf(const Json& account) {
  constexpr int kLongestAssertionSeconds = 3'600;
  const int64_t now = absl::ToUnixSeconds(absl::Now());
  Json header{{"alg", "RS256"}, {"typ", "JWT"}};
  if (account.contains("private_key_id")) header["kid"] = account["private_key_id"];
  const Json claims{{"iss", account["client_email"]},
                    {"scope", "https://www.googleapis.com/auth/cloud-platform"},
                    {"aud", kGoogleTokenUrl},
                    {"iat", now},
                    {"exp", now + kLongestAssertionSeconds}};
  const std::string text =
      absl::WebSafeBase64Escape(Dump(header)) + "." + absl::WebSafeBase64Escape(Dump(claims));
  ISHAP_ASSIGN(const std::string signature, SignRs256(TextOf(account["private_key"]), text));
  return text + "." + absl::WebSafeBase64Escape(signature);
}

absl::StatusOr<Secret> FromServiceAccount(const GiveUp& give_up) {
  ISHAP_ASSIGN(const std::string bytes, ReadFileOf("GOOGLE_APPLICATION_CREDENTIALS"));
  const Json account = ParseReply(bytes).value_or(Json());
  if (TextOf(Member(account, "type")) != "service_account") {
    return Error(reason::kCredentialsFailed,
                 "it is not the JSON of a service_account; for other kinds, ", kGoogleLaptopAdvice);
  }
  for (const char* field : {"client_email", "private_key", "token_uri"}) {
    if (TextOf(Member(account, field)).empty())
      return Error(reason::kCredentialsFailed, "it has no ", field);
  }
  ISHAP_ASSIGN(const std::string assertion, AssertionOf(account));
  Exchange exchange{TextOf(account["token_uri"]),
                    {{"grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"}}};
  exchange.AddSecret("assertion", assertion);
  ISHAP_ASSIGN(Secret secret, exchange.Make(give_up));
  if (const std::string project = TextOf(Member(account, "quota_project_id")); !project.empty())
    secret.envelope.headers.emplace_back("x-goog-user-project", PercentEncode(project));
  return secret;
}

absl::StatusOr<Secret> FromMetadataServer(const GiveUp& give_up) {
  const std::string host = Variable("GCE_METADATA_HOST", "metadata.google.internal");
  const Exchange exchange{
      .url = "http://" + host + "/computeMetadata/v1/instance/service-accounts/default/token",
      .envelope = {.headers = {{"metadata-flavor", "Google"}}},
      .plain_hosts = {"metadata.google.internal", "169.254.169.254"}};
  auto secret = exchange.Make(give_up);
  if (!IsUnconnected(secret.status())) return secret;
  return WithMessage(secret.status(),
                     absl::StrCat(secret.status().message(),
                                  "; outside Google Cloud, set GOOGLE_APPLICATION_CREDENTIALS, or ",
                                  kGoogleLaptopAdvice));
}

}  // namespace

absl::StatusOr<Secret> FromGoogle(const GiveUp& give_up) {
  if (Variable("GOOGLE_APPLICATION_CREDENTIALS").empty())
    return Attribute(FromMetadataServer(give_up), "Google's metadata server");
  return Attribute(FromServiceAccount(give_up), "the file in GOOGLE_APPLICATION_CREDENTIALS");
}

}  // namespace ishap::model
