#include "server/service/http/json_bodies.h"

#include <google/protobuf/util/json_util.h>

#include <map>
#include <nlohmann/json.hpp>

#include "core/base/text/display.h"
#include "core/base/text/json_scan.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/service/http/json_instances.h"
#include "server/tables/json_records.h"

namespace ishap::service {
namespace {

using text::Trim;
using Members = std::map<std::string, std::string_view>;

// The members of one object, unparsed, so that large tables are never held as a tree.
absl::StatusOr<Members> SplitObject(std::string_view text) {
  const auto invalid = [] {
    return Error(reason::kInvalidTable,
                 "the body must be one JSON object, in UTF-8, with each key once");
  };
  text = Trim(text);
  if (!text.starts_with('{') || text::EndOfJsonValue(text) != text.size() ||
      !text::IsValidUtf8(text))
    return invalid();
  Members members;
  for (text = Trim(text.substr(1)); text != "}";) {
    const size_t key_end =
        text.starts_with('"') ? text::EndOfJsonValue(text) : std::string_view::npos;
    if (key_end == std::string_view::npos || !Trim(text.substr(key_end)).starts_with(':'))
      return invalid();
    const std::string key(text.substr(1, key_end - 2));
    text = Trim(Trim(text.substr(key_end)).substr(1));
    const size_t end = text::EndOfJsonValue(text);
    if (end == std::string_view::npos || !members.emplace(key, text.substr(0, end)).second)
      return invalid();
    text = Trim(text.substr(end));
    if (text != "}" && !text.starts_with(',')) return invalid();
    if (text != "}") text = Trim(text.substr(1));
  }
  return members;
}

// The text is copied, turned into the binary form and parsed, into arrays that double as they grow.
int64_t BytesToParse(std::string_view json) {
  constexpr int64_t kBytesPerValue = 24;
  constexpr int64_t kBytesPerObject = 200;
  constexpr int64_t kBytesPerQuote = 40;
  int64_t bytes = 2 * std::ssize(json);
  for (const char c : json)
    bytes += c == ',' ? kBytesPerValue : c == '{' ? kBytesPerObject : c == '"' ? kBytesPerQuote : 0;
  return bytes;
}

absl::Status ParseMessage(const std::string& json, google::protobuf::Message& message) {
  const auto status = google::protobuf::util::JsonStringToMessage(json, &message);
  if (status.ok()) return absl::OkStatus();
  return Error(reason::kInvalidTable, "the body is not a valid ", message.GetTypeName(), ": ",
               text::Printable(std::string(status.message()), 300));
}

// An empty body that need not be moved as it grows. Room that is never written takes no memory.
std::string RoomFor(const std::vector<PackedResult>& results) {
  size_t bytes = 0;
  for (const PackedResult& result : results) bytes += result.bytes.size();
  std::string body;
  body.reserve(2 * bytes);
  return body;
}

void AppendItem(std::string& list, const std::string& item) {
  list.append(list.ends_with('[') ? "" : ",").append(item);
}

}  // namespace

absl::Status ParseJsonRequest(std::string_view body, google::protobuf::Message& request,
                              const Call::Reserve& reserve) {
  ISHAP_ASSIGN(const Members members, SplitObject(body.empty() ? "{}" : body));
  std::map<const google::protobuf::FieldDescriptor*, std::string_view> records;
  std::string rest = "{";
  for (const auto& [key, value] : members) {
    const auto* field = request.GetDescriptor()->FindFieldByName(key);
    if (field != nullptr && field->message_type() == v1::Table::descriptor() &&
        value.starts_with('[')) {
      records[field] = value;
    } else {
      rest.append(rest.size() > 1 ? ",\"" : "\"").append(key).append("\":").append(value);
    }
  }
  ISHAP_RETURN_IF_ERROR(reserve(BytesToParse(rest)));
  ISHAP_RETURN_IF_ERROR(ParseMessage(rest += "}", request));
  for (const auto& [field, text] : records) {
    const auto so_far = static_cast<int64_t>(request.SpaceUsedLong());
    const auto reserve_more = [&](int64_t bytes) { return reserve(so_far + bytes); };
    auto table = tables::ParseJsonRecords(text, {.takes_passages = true, .reserve = reserve_more});
    if (!table.ok()) return WithContext(table.status(), std::string(field->name()));
    dynamic_cast<v1::Table&>(*request.GetReflection()->MutableMessage(&request, field)) =
        *std::move(table);
  }
  return reserve(static_cast<int64_t>(request.SpaceUsedLong()));
}

absl::Status ParseKServeRequest(std::string_view body, const v1::NamedModel& model,
                                v1::ExplainRequest& request, const Call::Reserve& reserve) {
  ISHAP_ASSIGN(Members members, SplitObject(body));
  const std::string_view instances =
      members[members.contains("instances") ? "instances" : "inputs"];
  if (!instances.starts_with('['))
    return Error(reason::kInvalidTable, R"(the body needs "instances": a list of rows)");
  request.set_named_model(model.name());
  const std::vector columns(model.columns().begin(), model.columns().end());
  const bool is_split = !model.splits().empty() && !model.has_chat();
  if (is_split) ISHAP_RETURN_IF_ERROR(reserve(2 * BytesToParse(instances)));
  auto table = is_split && NeedsSplitReader(instances, columns.size())
                   ? ParseSplitInstances(instances, columns)
                   : tables::ParseJsonRecords(instances, {columns, nullptr, true, reserve});
  if (!table.ok()) return WithContext(table.status(), "instances");
  *request.mutable_instances() = *std::move(table);
  ISHAP_RETURN_IF_ERROR(
      reserve(static_cast<int64_t>(request.SpaceUsedLong()) +
              BytesToParse(members.contains("options") ? members["options"] : "")));
  return members.contains("options")
             ? ParseMessage(std::string(members["options"]), *request.mutable_options())
             : absl::OkStatus();
}

std::string UnaryResponse(const std::vector<PackedResult>& results) {
  std::string body = RoomFor(results);
  for (const bool explained : {true, false}) {
    body += explained ? R"({"explanations":[)" : R"(],"failures":[)";
    for (const auto& [json, prediction] : results) {
      if (prediction.has_value() == explained) AppendItem(body, json);
    }
  }
  body += "]}";
  return body;
}

std::string KServeResponse(const std::vector<PackedResult>& results) {
  std::string body = RoomFor(results);
  body += R"({"predictions":[)";
  for (const auto& [json, prediction] : results)
    AppendItem(body, prediction ? text::FormatNumber(*prediction) : "null");
  body += R"(],"explanations":[)";
  for (const auto& [json, prediction] : results)
    AppendItem(body, prediction ? json : R"({"failure":)" + json + "}");
  body += "]}";
  return body;
}

std::string KServeReadiness(const std::string& name, bool ready) {
  return nlohmann::ordered_json{{"name", name}, {"ready", ready}}.dump(
      -1, ' ', false, nlohmann::json::error_handler_t::replace);
}

std::string ErrorBody(const absl::Status& status) {
  const nlohmann::ordered_json body{{"error", std::string(status.message())},
                                    {"code", absl::StatusCodeToString(status.code())},
                                    {"reason", ReasonName(status)}};
  return body.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

int HttpStatus(const absl::Status& status) {
  using enum absl::StatusCode;
  switch (status.code()) {
    case kOk:
      return 200;
    case kInvalidArgument:
    case kFailedPrecondition:
      return 400;
    case kUnauthenticated:
      return 401;
    case kPermissionDenied:
      return 403;
    case kNotFound:
      return 404;
    case kAborted:
      return 409;
    case kResourceExhausted:
      return 429;
    case kCancelled:
      return 499;
    case kUnavailable:
      return 503;
    case kDeadlineExceeded:
      return 504;
    default:
      return 500;
  }
}

}  // namespace ishap::service
