#include "server/model/transport/refusal.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "server/errors.h"
#include "server/model/transport/http_status.h"

namespace ishap::model {
namespace {

using enum absl::StatusCode;
using enum Refusal::Kind;

constexpr const char* kServerWordsKey = "ishap/server-words";
constexpr const char* kFormatKey = "ishap/about-format";

class Words {
 public:
  explicit Words(absl::string_view text) : text_(absl::AsciiStrToLower(text)) {}

  bool Has(std::initializer_list<std::string_view> phrases) const {
    return std::ranges::any_of(
        phrases, [&](auto phrase) { return text_.find(phrase) != std::string::npos; });
  }

  // The positive number that follows the phrase, or 0.
  int64_t NumberAfter(std::string_view phrase) const {
    const size_t at = text_.find(phrase);
    int64_t number = 0;
    if (at != std::string::npos)
      std::from_chars(&text_[at + phrase.size()], text_.data() + text_.size(), number);
    return std::clamp<int64_t>(number, 0, INT32_MAX);
  }

 private:
  std::string text_;
};

std::optional<Refusal> SizeLimit(absl::StatusCode code, const Words& words) {
  if (words.Has({"message larger than max"})) {
    // The server's gRPC and our own both use this message. Fewer rows help in either case.
    return Refusal{kTooManyBytes, words.NumberAfter(" vs. ")};
  }
  if (words.Has({"exceeds maximum size "}))
    return Refusal{kTooManyBytes, words.NumberAfter("exceeds maximum size ")};          // grpc-java
  if (words.Has({"status: 413", "status code 413"})) return Refusal{kTooManyBytes, 0};  // nginx
  if (words.Has({"response size too large", "request size (", "payload size exceeds"}))
    return Refusal{kTooManyBytes, 0};  // Vertex AI
  // Triton, TensorFlow Serving and text-embeddings-inference.
  for (const char* phrase :
       {"batch-size must be <= ", "maximum input batch size ", "maximum allowed batch size "}) {
    if (const int64_t limit = words.NumberAfter(phrase); limit > 0)
      return Refusal{kTooManyRows, limit};
  }
  if (words.Has({"invalid input batch size"})) {  // OpenVINO
    const int64_t fixed = words.NumberAfter("expected: ");
    return Refusal{fixed > 0 ? kFixedRows : kTooManyRows, fixed};
  }
  const bool about_request = code == kInvalidArgument || code == kResourceExhausted ||
                             code == kOutOfRange || code == kFailedPrecondition;
  if (about_request && words.Has({"batch", "rows"}) && !words.Has({"queue"}) &&
      words.Has({"too large", "too big", "too many", "exceed", "at most", "limit", "larger than",
                 "maximum"})) {
    return Refusal{kTooManyRows, 0};
  }
  return std::nullopt;
}

}  // namespace

bool Mentions(const std::string& text, std::initializer_list<std::string_view> phrases) {
  return Words(text).Has(phrases);
}

absl::Status WithCause(absl::Status error, const absl::Status& failure) {
  failure.ForEachPayload([&](auto key, const absl::Cord& value) { error.SetPayload(key, value); });
  error.SetPayload(kServerWordsKey, absl::Cord(failure.message()));
  if (const Refusal::Kind kind = Interpret(failure).kind;
      kind == kRejected || kind == kNoSuchMethod)
    error.SetPayload(kFormatKey, absl::Cord());
  return error;
}

bool IsAboutFormat(const absl::Status& error) {
  return error.GetPayload(kFormatKey) || HasReason(error, reason::kModelOutputInvalid);
}

std::string WordsOfServer(const absl::Status& error) {
  return std::string(error.GetPayload(kServerWordsKey).value_or(absl::Cord()));
}

Refusal Interpret(const absl::Status& status) {
  const Words words(status.message());
  const absl::StatusCode code = status.code();
  const int http = HttpCodeOf(status);
  if (http == 413) return {kTooManyBytes};
  // Envoy and nginx report their timeouts in these words when they speak gRPC.
  if (code == kDeadlineExceeded || words.Has({"upstream request timeout", "status: 504"}))
    return {kTooSlow};
  if (http == 429 || (http == 503 && RetryAfterOf(status) > absl::ZeroDuration()))
    return {kOverloaded};
  // pydantic's words for a list with a maximum length.
  if (http != 0 && words.NumberAfter("should have at most ") > 0 && words.Has({"too_long"}))
    return {kTooManyRows, words.NumberAfter("should have at most ")};
  if (const auto limit = SizeLimit(code, words)) return *limit;
  // Triton reports a missing credential as UNAVAILABLE.
  if (code == kUnauthenticated || code == kPermissionDenied ||
      words.Has({"protocol is restricted"}))
    return {kDenied};
  // MLServer and Triton, while a model loads.
  if (words.Has({"is not ready yet", "has no available versions"})) return {kDown};
  // A proxy's way of saying that the server went away.
  if (words.Has({"rst_stream", "stream removed", "socket closed", "goaway"})) return {kDown};
  switch (code) {
    case kUnavailable:
      return {words.Has({"queue", "overload", "too many", "busy", "overflow", "timeout expired"})
                  ? kOverloaded
                  : kDown};
    case kResourceExhausted:
      return {kOverloaded};
    case kAborted:
    case kCancelled:
      return {kDown};
    case kNotFound:
      return {kNoSuchModel};
    case kUnimplemented:
      return {kNoSuchMethod};
    default:
      return {kRejected};
  }
}

}  // namespace ishap::model
