#include "server/model/protocol/http/json.h"

#include "core/base/text/display.h"
#include "core/base/text/json_scan.h"
#include "server/errors.h"
#include "server/model/reading/pointer.h"
#include "server/model/transport/http_status.h"

namespace ishap::model {
namespace {

// Whatever reads the parsed value may recurse.
constexpr int kDeepestJson = 64;

}  // namespace

absl::StatusOr<Json> ParseReply(const std::string& body) {
  text::StandardJson standard = text::WithoutNonFinite(body, "null", "null");
  // The parser would take a zero byte for the end.
  if (standard.depth > kDeepestJson || body.find('\0') != std::string::npos) standard.text.clear();
  Json parsed = Json::parse(standard.text, nullptr, false);
  if (!parsed.is_discarded()) return parsed;
  if (IsHtml({.body = body}))
    return Error(reason::kModelOutputInvalid,
                 "the model's reply is an HTML page, such as a proxy's or a login page; check the "
                 "URL and the credentials");
  return Error(reason::kModelOutputInvalid,
               body.empty()
                   ? "the model's reply is empty"
                   : "the model's reply is not whole JSON: " + text::Quote(body.substr(0, 200)),
               "; check the URL and the protocol");
}

absl::StatusOr<Json> AskForJson(const ServerLink& link, const std::string& path) {
  const auto reply = link.ask({.path = link.target.PathTo(path)});
  const Refusal refusal = Interpret(reply.status());
  if (!reply.ok() && (refusal.is_transient() || refusal.kind == Refusal::Kind::kDenied ||
                      absl::IsNotFound(reply.status())))
    return reply.status();
  auto parsed = reply.ok() ? ParseReply(reply->body) : reply.status();
  if (parsed.ok()) return parsed;
  return absl::UnimplementedError(parsed.status().message());
}

const Json& Member(const Json& object, std::string_view name) {
  static const Json none;
  const auto found = object.find(name);
  return found == object.end() ? none : *found;
}

std::string TextOf(const Json& value) { return value.is_string() ? value.get<std::string>() : ""; }

const Json::array_t& ItemsOf(const Json& value) {
  static const Json::array_t none;
  return value.is_array() ? value.get_ref<const Json::array_t&>() : none;
}

std::string Dump(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

Json ParametersOf(const v1::Binding& binding) {
  Json all = Json::object();
  for (const auto& [key, value] : binding.parameters()) all[key] = value;
  for (const auto& [key, value] : binding.integer_parameters()) all[key] = value;
  for (const auto& [key, value] : binding.boolean_parameters()) all[key] = value;
  for (const auto& [key, value] : binding.float_parameters()) all[key] = value;
  return all;
}

Json ParametersInBody(const v1::Binding& binding, const std::string& key) {
  Json body = Json::object();
  const Json parameters = ParametersOf(binding);
  for (const auto& [name, value] : parameters.items()) {
    Tokens path = ParsePointer(name).value_or(Tokens());
    if (path.size() != 2) path = {key, name};
    body.merge_patch(path[0].empty() ? Json{{path[1], value}}
                                     : Json{{path[0], {{path[1], value}}}});
  }
  return body;
}

// NOLINTNEXTLINE(misc-no-recursion): ParseReply limits the depth.
bool AppendNumbers(const Json& value, std::vector<double>& numbers) {
  if (value.is_array()) {
    for (const Json& item : ItemsOf(value)) {
      if (!AppendNumbers(item, numbers)) return false;
    }
    return true;
  }
  if (value.is_string() || value.is_object()) return false;
  numbers.push_back(value.is_null()      ? std::nan("")
                    : value.is_boolean() ? static_cast<double>(value.get<bool>())
                                         : value.get<double>());
  return true;
}

std::string LabelOf(const Json& value) {
  return value.is_string()         ? TextOf(value)
         : value.is_number_float() ? text::FormatNumber(value.get<double>())
                                   : Dump(value);
}

}  // namespace ishap::model
