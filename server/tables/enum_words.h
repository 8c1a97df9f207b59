#pragma once

#include <google/protobuf/descriptor.h>

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"

// Enum values as people write them: "open_inference" for PROTOCOL_OPEN_INFERENCE.
namespace ishap::tables {

inline std::string EnumWord(const google::protobuf::EnumDescriptor& type, int number) {
  const size_t prefix = type.value(0)->name().size() - std::string("UNSPECIFIED").size();
  const auto* value = type.FindValueByNumber(number);
  return value == nullptr ? "unknown" : absl::AsciiStrToLower(value->name().substr(prefix));
}

// All but the unspecified one.
inline std::vector<std::string> EnumWords(const google::protobuf::EnumDescriptor& type) {
  std::vector<std::string> words;
  for (int k = 1; k < type.value_count(); ++k)
    words.push_back(EnumWord(type, type.value(k)->number()));
  return words;
}

// Also takes the full name, any case, and dashes for underscores. Null if there is none.
inline const google::protobuf::EnumValueDescriptor* FindEnumValue(
    const google::protobuf::EnumDescriptor& type, std::string word) {
  std::ranges::replace(word, '-', '_');
  const std::vector<std::string> words = EnumWords(type);
  const auto found = std::ranges::find(words, absl::AsciiStrToLower(word));
  return found == words.end() ? type.FindValueByName(word)
                              : type.value(static_cast<int>(found - words.begin()) + 1);
}

}  // namespace ishap::tables
