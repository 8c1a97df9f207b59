#include "server/model/transport/error_text.h"

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace ishap::model {
namespace {

constexpr size_t kBytesOfEachEnd = 400;
constexpr char kTraceStart[] = "Traceback (most recent call last):";

// A Python trace ends with its cause, after frames whose lines are all indented.
std::string WithoutFrames(const std::string& text) {
  const size_t last = text.rfind(kTraceStart);
  if (last == std::string::npos) return text;
  std::vector<std::string> lines = absl::StrSplit(text.substr(last), '\n');
  const auto cause = std::find_if(lines.begin() + 1, lines.end(),
                                  [](const std::string& line) { return !line.starts_with(' '); });
  if (cause == lines.end()) return text;
  return text.substr(0, text.find(kTraceStart)) + absl::StrJoin(cause, lines.end(), "\n");
}

// The members of a JSON object one after the other, with their texts unescaped.
std::string Unpacked(const std::string& body) {
  // The callback keeps the parser from going deep; what lies deeper is left to the raw text.
  bool deep = false;
  const auto object = nlohmann::json::parse(
      body, [&](int depth, auto /*event*/, auto& /*value*/) { return !(deep |= depth > 1); },
      false);
  if (deep || !object.is_object()) return WithoutFrames(body);
  std::vector<std::string> members;
  for (const auto& value : object)
    members.push_back(value.is_string() ? WithoutFrames(value.get<std::string>()) : value.dump());
  return absl::StrJoin(members, ": ");
}

}  // namespace

std::string ElementOf(const std::string& xml, const std::string& name) {
  const size_t tag = xml.find("<" + name + ">");
  if (tag == std::string::npos) return "";
  const size_t start = tag + name.size() + 2;
  return xml.substr(start, xml.find('<', start) - start);
}

std::string GistOfError(const std::string& text) {
  // Tables in a message are mostly padding.
  std::string gist = absl::StrJoin(
      absl::StrSplit(Unpacked(text), absl::ByAnyChar(" \t\r\n"), absl::SkipEmpty()), " ");
  if (gist.size() <= 2 * kBytesOfEachEnd) return gist;
  const auto boundary = [&](size_t at) {
    while (at > 0 && (static_cast<uint8_t>(gist[at]) & 0xc0) == 0x80) --at;
    return at;
  };
  return absl::StrCat(gist.substr(0, boundary(kBytesOfEachEnd)), " ... ",
                      gist.substr(boundary(gist.size() - kBytesOfEachEnd)));
}

}  // namespace ishap::model
