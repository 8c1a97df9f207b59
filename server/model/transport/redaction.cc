#include "server/model/transport/redaction.h"

#include <algorithm>

#include "absl/strings/ascii.h"

namespace ishap::model {
namespace {

// No real secret is shorter, and such a word could be part of any error.
constexpr size_t kShortestSecret = 6;
// So many of a secret's letters and digits appear nowhere by chance.
constexpr size_t kTellingLength = 12;
constexpr std::string_view kLongestEscape = R"(\\\u002B)";

// Every way of escaping leaves letters and digits as they are. So a secret is looked for by its
// runs of those, with room for any escape between them.
std::vector<std::string_view> RunsOf(std::string_view secret) {
  std::vector<std::string_view> runs;
  for (const auto* end = secret.begin(); end != secret.end();) {
    const auto* start = std::find_if(end, secret.end(), absl::ascii_isalnum);
    end = std::find_if_not(start, secret.end(), absl::ascii_isalnum);
    if (start != end) runs.emplace_back(start, end);
  }
  return runs.empty() ? std::vector{secret} : runs;
}

struct Match {
  size_t end = 0;
  size_t length = 0;  // in letters and digits
};

Match MatchFrom(std::string_view text, size_t start, const std::vector<std::string_view>& runs,
                size_t first) {
  Match match{start};
  for (size_t k = first, latest = start; k < runs.size(); ++k) {
    if (k > first)
      latest += runs[k - 1].size() + kLongestEscape.size() * (runs[k].begin() - runs[k - 1].end());
    const std::string_view head = runs[k].substr(0, kTellingLength);
    const size_t at = text.substr(0, latest + head.size()).find(head, match.end);
    if (at == std::string_view::npos) break;
    const size_t same = std::ranges::mismatch(runs[k], text.substr(at)).in1 - runs[k].begin();
    match = {at + same, match.length + same};
    if (same < runs[k].size()) break;
  }
  return match;
}

void Redact(const std::string& secret, bool is_reply, std::string& text) {
  const std::vector<std::string_view> runs = RunsOf(secret);
  size_t whole = 0;
  for (const std::string_view run : runs) whole += run.size();
  const bool is_word = whole < kTellingLength &&
                       std::ranges::none_of(secret, absl::ascii_isupper) &&
                       std::ranges::none_of(secret, absl::ascii_isdigit);
  const bool is_number = std::ranges::none_of(secret, absl::ascii_isalpha);
  if (secret.size() < kShortestSecret || (is_reply && (is_word || is_number))) return;
  for (size_t first = 0; first < runs.size(); ++first) {
    const std::string_view head = runs[first].substr(0, kTellingLength);
    if (first > 0 && (is_reply || head.size() < kTellingLength)) continue;
    std::string redacted;
    size_t copied = 0;
    for (size_t at = text.find(head); at != std::string::npos;
         at = text.find(head, std::max(at + 1, copied))) {
      const Match match = MatchFrom(text, at, runs, first);
      if (match.length < (is_reply ? whole : std::min(whole, kTellingLength))) continue;
      redacted.append(text, copied, at - copied).append("[hidden]");
      if (is_reply) redacted.resize(match.end, '*');
      copied = match.end;
    }
    if (copied > 0) text = redacted.append(text, copied);
  }
}

}  // namespace

void RedactError(const std::vector<std::string>& secrets, std::string& text) {
  for (const std::string& secret : secrets) Redact(secret, false, text);
}

void RedactReply(const std::vector<std::string>& secrets, std::string& bytes) {
  for (const std::string& secret : secrets) Redact(secret, true, bytes);
}

}  // namespace ishap::model
