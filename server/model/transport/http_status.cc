#include "server/model/transport/http_status.h"

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/transport/error_text.h"

namespace ishap::model {
namespace {

constexpr const char* kCodeKey = "ishap/http-code";
constexpr const char* kRetryAfterKey = "ishap/retry-after";

int NumberAt(const absl::Status& failure, const char* key) {
  int number = 0;
  return absl::SimpleAtoi(std::string(failure.GetPayload(key).value_or(absl::Cord())), &number)
             ? number
             : 0;
}

absl::StatusCode CodeOfHttp(int code) {
  using enum absl::StatusCode;
  if (code == 401) return kUnauthenticated;
  if (code == 403 || code == 407) return kPermissionDenied;
  if (code == 404 || code == 410) return kNotFound;
  if (code == 405 || code == 501) return kUnimplemented;
  if (code == 408 || code == 504 || code == 524) return kDeadlineExceeded;  // 524 is Cloudflare's
  if (code == 413 || code == 429) return kResourceExhausted;
  // Models answer 500 to rows that they cannot read. Higher codes are a platform's own, such as the
  // 555 of Databricks while it scales from zero.
  return code < 500 ? kInvalidArgument : code == 500 ? kInternal : kUnavailable;
}

std::string WordsOf(const WireMessage& reply) {
  if (!IsHtml(reply)) return GistOfError(reply.body);
  // AWS's token service answers in XML.
  if (const std::string code = ElementOf(reply.body, "Code"); !code.empty())
    return GistOfError(code + ": " + ElementOf(reply.body, "Message"));
  const std::string title = ElementOf(reply.body, "title") + ElementOf(reply.body, "TITLE");
  return title.empty() ? "an HTML page" : "an HTML page titled " + text::Quote(title);
}

// A failure as a plain server would have put it.
struct Meaning {
  int code;
  std::string words;
};

// SageMaker and Azure ML answer 424 for any failure of the model.
std::optional<Meaning> OfWrappedFailure(const WireMessage& reply) {
  const auto body = nlohmann::json::parse(reply.body, nullptr, false);
  const auto original = body.find("OriginalStatusCode");
  const auto message = body.find("OriginalMessage");
  int code = 0;
  if (original != body.end() && original->is_number_integer()) {
    code = original->get<int>();
  } else if (!absl::SimpleAtoi(reply.Header("ms-azureml-model-error-statuscode"), &code)) {
    return std::nullopt;
  }
  const bool has_message = message != body.end() && message->is_string();
  const std::string words =
      WordsOf(has_message ? WireMessage{.body = message->get<std::string>()} : reply);
  if (code == 0)
    return Meaning{absl::StrContains(words, "timed out") ? 408 : 503,
                   "the model gave no answer: " + words};
  // The platform has admitted the call and found the model, so those are not what is wrong.
  const bool misleads = code < 400 || code == 401 || code == 403 || code == 404;
  return Meaning{misleads ? 424 : code, absl::StrCat("the model answered ", code, ": ", words)};
}

// AWS names the cause in a header, and gives several causes one status.
std::optional<Meaning> OfAwsFailure(int code, const WireMessage& reply) {
  const std::string header = reply.Header("x-amzn-errortype");
  const std::string type = header.substr(0, header.find(':'));
  if (type.empty()) return std::nullopt;
  const std::string words = WordsOf(reply);
  if (type.starts_with("Throttling")) code = 429;
  if (type.starts_with("ExpiredToken")) code = 401;
  if (type == "ValidationError" && absl::StrContains(words, "not found")) code = 404;
  // An inference component says this for minutes while it scales from zero.
  if (type == "ValidationError" && absl::StrContains(words, "no capacity")) code = 503;
  if (code >= 500 || type == "ModelNotReadyException") code = 503;
  return Meaning{code, words == "null" ? type : type + ": " + words};
}

Meaning MeaningOf(int code, const WireMessage& reply) {
  std::optional<Meaning> meaning = code == 424 ? OfWrappedFailure(reply) : std::nullopt;
  if (!meaning) meaning = OfAwsFailure(code, reply);
  return meaning ? *meaning : Meaning{code, WordsOf(reply)};
}

}  // namespace

bool IsHtml(const WireMessage& reply) {
  // Flask labels any text as HTML, so the body decides.
  return absl::StartsWith(absl::StripLeadingAsciiWhitespace(reply.body), "<");
}

absl::Status FailureOfHttp(const WireMessage& reply) {
  const int code = reply.http_status;
  if (code >= 300 && code < 400) {
    const std::string location = reply.Header("location");
    return Error(
        reason::kModelRefused, "the model's server answered with a redirect (HTTP ", code, ") to ",
        text::Quote(location.substr(0, location.find('?'))),
        ", and none is followed; name the final URL, or give the credentials that it wants");
  }
  const Meaning meaning = MeaningOf(code, reply);
  absl::Status failure(CodeOfHttp(meaning.code), absl::StrCat("HTTP ", code, ": ", meaning.words));
  failure.SetPayload(kCodeKey, absl::Cord(absl::StrCat(meaning.code)));
  failure.SetPayload(kRetryAfterKey,
                     absl::Cord(absl::StrCat(absl::ToInt64Seconds(reply.retry_after))));
  return failure;
}

int HttpCodeOf(const absl::Status& failure) { return NumberAt(failure, kCodeKey); }

absl::Duration RetryAfterOf(const absl::Status& failure) {
  return absl::Seconds(NumberAt(failure, kRetryAfterKey));
}

}  // namespace ishap::model
