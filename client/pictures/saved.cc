#include <google/protobuf/util/json_util.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "client/pictures/pictures.h"
#include "core/base/status.h"
#include "core/base/text/display.h"
#include "core/base/text/encoding.h"
#include "core/base/text/json_scan.h"
#include "core/base/text/unicode.h"

namespace ishap::pictures {
namespace {

using Json = nlohmann::json;

constexpr int kMaxDepth = 32;

absl::Status Invalid(const std::string& problem) { return Error(reason::kInvalidTable, problem); }

absl::Status ToMessage(const Json& json, google::protobuf::Message& message) {
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  const auto status = google::protobuf::util::JsonStringToMessage(json.dump(), &message, options);
  return status.ok() ? absl::OkStatus() : Invalid(text::Printable(std::string(status.message())));
}

bool FitsItsFeatures(const v1::SplitColumn& column) {
  const std::string_view whole = column.text();
  int done = 0;
  for (const v1::Span& span : column.spans()) {
    if (span.start() < std::exchange(done, span.end()) || span.end() < span.start() ||
        std::cmp_greater(span.end(), whole.size()) ||
        !text::IsValidUtf8(whole.substr(span.start(), span.end() - span.start())))
      return false;
  }
  const v1::Map& map = column.map();
  const auto is_inside = [&](const v1::Box& box) {
    return box.feature() >= 0 && box.feature() < column.features_size() && box.top() >= 0 &&
           box.left() >= 0 && box.height() > 0 && box.width() > 0 &&
           box.height() <= map.height() - box.top() && box.width() <= map.width() - box.left();
  };
  return (column.spans().empty() || column.spans_size() == column.features_size()) &&
         (!column.has_map() ||
          (map.height() > 0 && map.width() > 0 && map.series_size() % map.height() == 0 &&
           std::ranges::all_of(map.boxes(), is_inside)));
}

// A damaged or edited file must not make a convincing picture.
absl::Status Check(const v1::Explanation& explanation) {
  if (!std::ranges::all_of(explanation.split_columns(), FitsItsFeatures))
    return Invalid("the features of a split column do not fit its text or its map");
  double sum = explanation.base_value();
  double size = std::abs(sum);
  double others = 0;
  for (const v1::Part& part : explanation.parts()) {
    if (part.features().empty()) return Invalid("a part has no features");
    sum += part.value();
    size += std::abs(part.value());
    double shares = 0;
    double shares_size = std::abs(part.value());
    for (const v1::Contribution& own : part.contributions()) {
      shares += own.value();
      shares_size += std::abs(own.value());
      others += std::abs(own.value()) + std::abs(own.std_error());
    }
    if (!part.contributions().empty() && (part.contributions_size() != part.features_size() ||
                                          std::abs(shares - part.value()) > 1e-4 * shares_size))
      return Invalid("a part's contributions do not add up to its value");
    others += std::abs(part.std_error()) + std::abs(part.individual_effect()) +
              std::abs(part.interaction_effect());
  }
  for (const v1::Reason& given : explanation.reasons())
    others += std::abs(given.value()) + std::abs(given.std_error());
  if (explanation.parts().empty() || !std::isfinite(size + others))
    return Invalid("an explanation needs parts with finite numbers");
  if (std::abs(sum - explanation.prediction()) <= 1e-4 * size) return absl::OkStatus();
  return Invalid(
      "the parts do not add up from base_value to prediction; the explanation is not whole");
}

// NOLINTNEXTLINE(misc-no-recursion): at most kMaxDepth deep.
absl::Status Collect(const Json& json, std::vector<v1::ExplainResponse>& results) {
  if (json.is_array()) {
    for (const Json& item : json) ISHAP_RETURN_IF_ERROR(Collect(item, results));
    return absl::OkStatus();
  }
  if (json.contains("parts")) {
    v1::ExplainResponse& result = results.emplace_back();
    ISHAP_RETURN_IF_ERROR(ToMessage(json, *result.mutable_explanation()));
    result.set_instance_index(result.explanation().instance_index());
    for (const v1::Explanation& sentence : result.explanation().answer().sentences())
      ISHAP_RETURN_IF_ERROR(Check(sentence));
    return Check(result.explanation());
  }
  if (json.contains("reason") && json.contains("message")) {
    v1::ExplainResponse& result = results.emplace_back();
    ISHAP_RETURN_IF_ERROR(ToMessage(json, *result.mutable_failure()));
    result.set_instance_index(result.failure().instance_index());
    return absl::OkStatus();
  }
  bool known = json.contains("progress") || json.contains("graph") || json.contains("partition");
  for (const char* key : {"explanation", "explanations", "failure", "failures"}) {
    if (!json.contains(key)) continue;
    known = true;
    ISHAP_RETURN_IF_ERROR(Collect(json[key], results));
  }
  return known ? absl::OkStatus() : Invalid("this is no explanation; save one with --format json");
}

}  // namespace

absl::StatusOr<std::vector<v1::ExplainResponse>> ParseSaved(std::string bytes) {
  ISHAP_ASSIGN(const text::Decoded decoded, text::Decode(std::move(bytes), ""));
  std::vector<v1::ExplainResponse> results;
  for (std::string_view rest = text::Trim(decoded.utf8); !rest.empty();) {
    const std::string_view text = rest.substr(0, std::max<size_t>(1, text::EndOfJsonValue(rest)));
    bool shallow = true;
    const Json json = Json::parse(
        text, [&](int depth, auto, auto&) { return shallow &= depth <= kMaxDepth; }, false);
    const absl::Status status = json.is_discarded() || !shallow
                                    ? Invalid("this is not valid JSON; is the file complete?")
                                    : Collect(json, results);
    if (!status.ok())
      return WithContext(
          status, absl::StrCat("line ", std::count(decoded.utf8.data(), text.data(), '\n') + 1));
    rest = text::Trim(rest.substr(text.size()));
  }
  if (results.empty()) return Invalid("there is no explanation in the file");
  return results;
}

}  // namespace ishap::pictures
