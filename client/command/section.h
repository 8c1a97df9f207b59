#pragma once

#include <CLI/CLI.hpp>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "server/tables/enum_words.h"

namespace ishap::command {

using Words = std::vector<std::string>;

inline std::pair<std::string, std::string> SplitAssignment(const std::string& flag,
                                                           const std::string& text) {
  if (text.find('=') == std::string::npos)
    throw CLI::ValidationError(flag, "expected NAME=VALUE, not " + text::Quote(text));
  return absl::StrSplit(text, absl::MaxSplits('=', 1));
}

// Adds flags to one command, under headings.
class Section {
 public:
  Section(CLI::App& app, std::string heading) : app_(app), heading_(std::move(heading)) {}

  template <typename Value>
  CLI::Option* Add(const std::string& name, Value& value, const std::string& help) {
    return app_.add_option(name, value, help)->group(heading_)->allow_extra_args(false);
  }
  CLI::Option* Text(const std::string& name, std::string& value, const std::string& type,
                    const std::string& help) {
    return Add(name, value, help)->type_name(type);
  }
  template <typename Value>
  CLI::Option* Call(const std::string& name, const std::function<void(const Value&)>& set,
                    const std::string& help) {
    return app_.add_option_function<Value>(name, set, help)
        ->group(heading_)
        ->allow_extra_args(false);
  }
  CLI::Option* Switch(const std::string& name, const std::function<void()>& set,
                      const std::string& help) {
    return app_.add_flag_callback(name, set, help)->group(heading_);
  }

  // Whole numbers are read as decimals, where CLI11 would take 010 for 8.
  template <typename Message, typename Value>
  CLI::Option* Number(const std::string& name, Message& message, void (Message::*set)(Value),
                      const std::string& help) {
    const auto parse = [&message, set, name](const std::string& text) {
      (message.*set)(Parse<Value>(name, text));
    };
    return Call<std::string>(name, parse, help)->type_name(std::is_integral_v<Value> ? "N" : "X");
  }
  template <typename Message, typename Enum>
  CLI::Option* Choice(const std::string& name, Message& message, void (Message::*set)(Enum),
                      const std::string& help) {
    const auto parse = [&message, set, name](const std::string& word) {
      (message.*set)(Parse<Enum>(name, word));
    };
    return Call<std::string>(name, parse, help)->type_name(WordsOf<Enum>());
  }
  // NAME=VALUE, any number of times.
  CLI::Option* Pairs(const std::string& name, const std::string& type,
                     const std::function<void(const std::string&, const std::string&)>& add,
                     const std::string& help) {
    const auto parse = [add, name](const Words& all) {
      for (const std::string& text : all) std::apply(add, SplitAssignment(name, text));
    };
    return Call<Words>(name, parse, help)->type_name(type);
  }

  template <typename Enum>
  static std::string WordsOf() {
    return CLI::detail::join(tables::EnumWords(*google::protobuf::GetEnumDescriptor<Enum>()), "|");
  }

  template <typename Enum>
    requires std::is_enum_v<Enum>
  static Enum Parse(const std::string& name, const std::string& word) {
    const auto& type = *google::protobuf::GetEnumDescriptor<Enum>();
    if (const auto* value = tables::FindEnumValue(type, word))
      return static_cast<Enum>(value->number());
    throw CLI::ValidationError(
        name, text::Quote(word) + " is none of " + text::QuoteAll(tables::EnumWords(type)));
  }

  template <typename Value>
  static Value Parse(const std::string& name, const std::string& text) {
    Value value{};
    if constexpr (std::is_integral_v<Value>) {
      if (absl::SimpleAtoi(text, &value)) return value;
    } else if (absl::SimpleAtod(text, &value)) {
      return value;
    }
    throw CLI::ValidationError(
        name, text::Quote(text) + (std::is_integral_v<Value> ? " is not a whole number in range"
                                                             : " is not a number"));
  }

 private:
  CLI::App& app_;
  std::string heading_;
};

}  // namespace ishap::command
