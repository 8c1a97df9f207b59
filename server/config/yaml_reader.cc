#include "server/config/yaml_reader.h"

#include <yaml-cpp/yaml.h>

#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/enum_words.h"

namespace ishap::config {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Aliases let a small file stand for a huge one.
constexpr int kMaxNodes = 1'000'000;

// NOLINTBEGIN(misc-no-recursion): as deep as the message type, which does not contain itself.
class Reader {
 public:
  absl::Status ReadMessage(const YAML::Node& node, const std::string& path, Message& message) {
    const auto* type = message.GetDescriptor();
    return ForEachEntry(
        node, path, [&](const std::string& key, const YAML::Node& value, const std::string& at) {
          if (const FieldDescriptor* field = type->FindFieldByName(key))
            return ReadField(value, at, message, *field);
          std::vector<std::string> known(type->field_count());
          for (int k = 0; k < type->field_count(); ++k) known[k] = type->field(k)->name();
          return Fault(at,
                       absl::StrCat("unknown key; the keys here are ", absl::StrJoin(known, ", ")));
        });
  }

  KeyLines lines;

 private:
  absl::Status Fault(const std::string& path, const std::string& problem) const {
    return FaultAt(lines, path, absl::InvalidArgumentError(problem));
  }

  template <typename Visit>
  absl::Status ForEachEntry(const YAML::Node& node, const std::string& path, Visit visit) {
    if (node.IsNull()) return absl::OkStatus();
    if (!node.IsMap()) return Fault(path, "expected keys with values");
    std::set<std::string> seen;
    for (const auto& entry : node) {
      const std::string key = entry.first.Scalar();
      const std::string at = path.empty() ? key : absl::StrCat(path, ".", key);
      lines[at] = entry.first.Mark().line + 1;
      if (!seen.insert(key).second) return Fault(at, "this key is given twice");
      ISHAP_RETURN_IF_ERROR(visit(key, entry.second, at));
    }
    return absl::OkStatus();
  }

  absl::Status ReadField(const YAML::Node& node, const std::string& path, Message& message,
                         const FieldDescriptor& field) {
    if (field.is_map()) {
      return ForEachEntry(
          node, path, [&](const std::string& key, const YAML::Node& value, const std::string& at) {
            Message& entry = *message.GetReflection()->AddMessage(&message, &field);
            entry.GetReflection()->SetString(&entry, field.message_type()->map_key(), key);
            return ReadValue(value, at, entry, *field.message_type()->map_value());
          });
    }
    if (!field.is_repeated()) return ReadValue(node, path, message, field);
    if (!node.IsSequence()) return Fault(path, "expected a list, such as [a, b]");
    for (size_t k = 0; k < node.size(); ++k) {
      const std::string at = absl::StrCat(path, ".", k);
      lines[at] = node[k].Mark().line + 1;
      ISHAP_RETURN_IF_ERROR(ReadValue(node[k], at, message, field));
    }
    return absl::OkStatus();
  }

  absl::Status ReadValue(const YAML::Node& node, const std::string& path, Message& message,
                         const FieldDescriptor& field) {
    if (++nodes_ > kMaxNodes) return Fault(path, "the file is too large");
    const auto& reflection = *message.GetReflection();
    if (field.cpp_type() == FieldDescriptor::CPPTYPE_MESSAGE) {
      return ReadMessage(node, path,
                         field.is_repeated() ? *reflection.AddMessage(&message, &field)
                                             : *reflection.MutableMessage(&message, &field));
    }
    if (!node.IsScalar()) return Fault(path, "expected one value");
    const std::string& text = node.Scalar();
    const auto expected = [&](const std::string& what) {
      return Fault(path, absl::StrCat("expected ", what, ", not ", text::Quote(text)));
    };
    switch (field.cpp_type()) {
      case FieldDescriptor::CPPTYPE_INT32: {
        int32_t value = 0;
        if (!absl::SimpleAtoi(text, &value)) return expected("a whole number");
        field.is_repeated() ? reflection.AddInt32(&message, &field, value)
                            : reflection.SetInt32(&message, &field, value);
        break;
      }
      case FieldDescriptor::CPPTYPE_INT64: {
        int64_t value = 0;
        if (!absl::SimpleAtoi(text, &value)) return expected("a whole number");
        reflection.SetInt64(&message, &field, value);
        break;
      }
      case FieldDescriptor::CPPTYPE_DOUBLE: {
        double value = 0;
        if (!absl::SimpleAtod(text, &value)) return expected("a number");
        reflection.SetDouble(&message, &field, value);
        break;
      }
      case FieldDescriptor::CPPTYPE_BOOL: {
        bool value = false;
        if (!YAML::convert<bool>::decode(node, value)) return expected("true or false");
        reflection.SetBool(&message, &field, value);
        break;
      }
      case FieldDescriptor::CPPTYPE_ENUM: {
        const auto* value = tables::FindEnumValue(*field.enum_type(), text);
        if (value == nullptr)
          return expected("one of " + text::QuoteAll(tables::EnumWords(*field.enum_type())));
        reflection.SetEnum(&message, &field, value);
        break;
      }
      default:
        field.is_repeated() ? reflection.AddString(&message, &field, text)
                            : reflection.SetString(&message, &field, text);
    }
    return absl::OkStatus();
  }

  int nodes_ = 0;
};
// NOLINTEND(misc-no-recursion)

}  // namespace

absl::StatusOr<KeyLines> ReadYaml(const std::string& text, Message& message) {
  try {
    const std::vector<YAML::Node> documents =
        YAML::LoadAll(absl::StrReplaceAll(text, {{"\r\n", "\n"}, {"\r", "\n"}}));
    if (documents.size() > 1 && !documents[1].IsNull()) {
      return Error(reason::kInvalidConfiguration, "line ", documents[1].Mark().line + 1,
                   ": a second YAML document; the file must hold one");
    }
    Reader reader;
    if (!documents.empty()) ISHAP_RETURN_IF_ERROR(reader.ReadMessage(documents[0], "", message));
    return std::move(reader.lines);
  } catch (const YAML::Exception& error) {
    return Error(reason::kInvalidConfiguration, "line ", error.mark.line + 1,
                 ": not valid YAML: ", text::Printable(error.msg));
  }
}

absl::Status FaultAt(const KeyLines& lines, const std::string& key, const absl::Status& failure) {
  std::string written = key;
  while (!written.empty() && !lines.contains(written))
    written.resize(written.rfind('.') == std::string::npos ? 0 : written.rfind('.'));
  return Error(reason::kInvalidConfiguration, "line ", written.empty() ? 1 : lines.at(written),
               ": ", text::Printable(key), key.empty() ? "" : ": ", failure.message());
}

}  // namespace ishap::config
