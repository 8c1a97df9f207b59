#include "server/model/reading/pointer.h"

#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace ishap::model {

std::optional<Tokens> ParsePointer(const std::string& pointer) {
  if (pointer.empty()) return Tokens();
  if (pointer[0] != '/' ||
      absl::StrReplaceAll(pointer, {{"~0", ""}, {"~1", ""}}).find('~') != std::string::npos)
    return std::nullopt;
  Tokens tokens = absl::StrSplit(pointer.substr(1), '/');
  for (std::string& token : tokens) absl::StrReplaceAll({{"~0", "~"}, {"~1", "/"}}, &token);
  return tokens;
}

std::string AppendToPointer(const std::string& pointer, const std::string& name) {
  return pointer + "/" + absl::StrReplaceAll(name, {{"~", "~0"}, {"/", "~1"}});
}

}  // namespace ishap::model
