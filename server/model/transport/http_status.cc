#include "server/model/transport/http_status.h"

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
  switch (code) {
    case 401:
      return kUnauthenticated;
    case 403:
    case 407:
      return kPermissionDenied;
    case 404:
    case 410:
      return kNotFound;
    case 405:
    case 501:
      return kUnimplemented;
    case 408:
    case 504:
      return kDeadlineExceeded;
    case 413:
    case 429:
      return kResourceExhausted;
    case 502:
    case 503:
      return kUnavailable;
    default:
      return code < 500 ? kInvalidArgument : kInternal;
  }
}

std::string WordsOf(const WireMessage& reply) {
  constexpr size_t kMostBytes = 2'000;
  if (!IsHtml(reply)) return GistOfError(reply.body);
  std::string start = reply.body.substr(0, kMostBytes);
  const size_t title = absl::AsciiStrToLower(start).find("<title>");
  if (title == std::string::npos) return "an HTML page";
  start.erase(0, title + std::string_view("<title>").size());
  return "an HTML page titled " + text::Quote(start.substr(0, start.find('<')));
}

}  // namespace

bool IsHtml(const WireMessage& reply) {
  // Flask labels any text as HTML, so the body decides.
  return absl::StartsWith(absl::StripLeadingAsciiWhitespace(reply.body), "<");
}

absl::Status FailureOfHttp(int code, const WireMessage& reply, absl::Duration retry_after) {
  if (code >= 300 && code < 400) {
    const std::string location = reply.Header("location");
    return Error(
        reason::kModelRefused, "the model's server answered with a redirect (HTTP ", code, ") to ",
        text::Quote(location.substr(0, location.find('?'))),
        ", and none is followed; name the final URL, or give the credentials that it wants");
  }
  absl::Status failure(CodeOfHttp(code), absl::StrCat("HTTP ", code, ": ", WordsOf(reply)));
  failure.SetPayload(kCodeKey, absl::Cord(absl::StrCat(code)));
  failure.SetPayload(kRetryAfterKey, absl::Cord(absl::StrCat(absl::ToInt64Seconds(retry_after))));
  return failure;
}

int HttpCodeOf(const absl::Status& failure) { return NumberAt(failure, kCodeKey); }

absl::Duration RetryAfterOf(const absl::Status& failure) {
  return absl::Seconds(NumberAt(failure, kRetryAfterKey));
}

}  // namespace ishap::model
