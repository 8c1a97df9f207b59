#include "server/model/protocol/http/reply_reader.h"

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/http/json_cursor.h"
#include "server/model/reading/field_names.h"

namespace ishap::model {
namespace {

// Limit: fields of one reply. An object with more than this has them only as its columns.
constexpr size_t kMostFields = 1'000;

// A line of numbers for each row, or one line with a number for each.
std::optional<Json> ParseCsv(const std::string& body, int rows) {
  Json lines = Json::array();
  for (const absl::string_view line : absl::StrSplit(body, '\n', absl::SkipWhitespace())) {
    lines.push_back(Json::array());
    for (const absl::string_view cell : absl::StrSplit(line, ',')) {
      double number = 0;
      if (!absl::SimpleAtod(cell, &number)) return std::nullopt;
      lines.back().push_back(number);
    }
  }
  if (lines.empty()) return std::nullopt;
  return lines.size() == 1 && rows > 1 ? lines[0] : lines;
}

// A null may be a NaN, which is an error to tell of and no reason to explain another field.
bool StartsWithNumber(const Json& value) {
  return FirstLeaf(value).is_primitive() && !FirstLeaf(value).is_string();
}

// Each row's label or labels, if there are `width` for each.
std::vector<std::string> LabelsAt(const JsonCursor& at, size_t width) {
  std::vector<std::string> labels;
  for (const Json* value : at.values()) {
    if ((value->is_array() ? value->size() : 1) != width) return {};
    for (size_t k = 0; k < width; ++k) {
      const Json& label = value->is_array() ? (*value)[k] : *value;
      if (label.is_structured() ||
          (label.is_number_float() && label.get<double>() != std::trunc(label.get<double>())))
        return {};
      labels.push_back(LabelOf(label));
    }
  }
  return labels;
}

class ReplyReader {
 public:
  ReplyReader(const CallPlan& plan, const Json& whole, int rows)
      : plan_(plan), root_(whole, rows, plan.http.one_row() || !plan.batched, store_) {}

  absl::StatusOr<Readings> Read() {
    const std::string& pointer =
        plan_.choice ? plan_.choice->place.pointer : plan_.response_pointer;
    // The last step is taken apart, for the labels that stand beside it.
    const size_t last = pointer.starts_with('/') ? pointer.rfind('/') : 0;
    ISHAP_ASSIGN(JsonCursor parent, root_.Follow(pointer.substr(0, last)));
    ISHAP_ASSIGN(const JsonCursor start, parent.Follow(pointer.substr(last)));
    const bool has_members = !pointer.empty() &&
                             (!plan_.choice || !plan_.choice->labels_name.empty()) &&
                             parent.Open().ok();
    Collect(start, has_members ? MembersOf(parent) : Members());
    if (readings_.size() > 2 * kMostFields) {
      return Error(reason::kModelOutputInvalid, start.Where(),
                   " has too many fields; say which to explain with --response-pointer");
    }
    if (readings_.empty()) return NoNumbers(start);
    if (!plan_.labels_pointer.empty()) {
      ISHAP_ASSIGN(const JsonCursor labels, root_.Follow(plan_.labels_pointer));
      for (Reading& reading : readings_) {
        if (const absl::Status status = AddStatedLabels(labels, reading); !status.ok())
          reading = {.place = reading.place, .name = reading.name, .problem = status};
      }
    }
    return std::move(readings_);
  }

 private:
  struct Members {
    std::vector<JsonCursor> all;
    std::vector<JsonCursor> labels;  // the likeliest first
    bool are_zipped = false;
  };

  Members MembersOf(const JsonCursor& object) {
    Members members{.are_zipped = object.is_zipped()};
    std::vector<JsonCursor> other_texts;
    for (const std::string& name : NamesOf(object.first())) {
      auto member = object.Enter(name);
      if (!member.ok()) {
        failure_.Update(member.status());
        continue;
      }
      members.all.push_back(*member);
      if (!member->Open().ok() || !member->by_row() || members.labels.size() == kMostFields)
        continue;
      if (NamesOneLabel(name)) {
        members.labels.push_back(*member);
      } else if (FirstLeaf(member->first()).is_string() && HintOf(name) != NameHint::kUnrelated) {
        other_texts.push_back(*member);
      }
    }
    if (other_texts.size() == 1) members.labels.push_back(other_texts[0]);
    return members;
  }

  // NOLINTNEXTLINE(misc-no-recursion): ParseReply limits the depth.
  void Collect(JsonCursor at, const Members& siblings) {
    if (readings_.size() > 2 * kMostFields) return;
    const absl::Status opened = at.Open();
    if (opened.ok() && at.first().is_object()) {
      const Members members = MembersOf(at);
      JoinMembers(at, members);
      if (plan_.choice || members.all.size() > kMostFields) return;
      for (const JsonCursor& member : members.all) Collect(member, members);
    } else if (!StartsWithNumber(at.first()) || (opened.ok() && !at.by_row())) {
      failure_.Update(opened.ok() && StartsWithNumber(at.first()) ? at.NotOnePerRow() : opened);
    } else {
      Reading& reading =
          readings_.emplace_back(opened.ok() ? NumbersAt(at) : Unreadable(at, opened));
      if (reading.problem.ok()) AddLabels(siblings, reading);
    }
  }

  static Reading EmptyAt(const JsonCursor& at) {
    return {.place = {"", at.pointer()}, .name = text::Printable(at.name())};
  }

  static Reading Unreadable(const JsonCursor& at, const absl::Status& problem) {
    Reading reading = EmptyAt(at);
    reading.problem = problem;
    return reading;
  }

  static Reading NumbersAt(const JsonCursor& at) {
    Reading reading = EmptyAt(at);
    std::vector<double>& numbers = reading.predictions.values;
    size_t width = 0;
    for (size_t rows = 0; const Json* value : at.values()) {
      const bool read = AppendNumbers(*value, numbers);
      if (++rows == 1) width = numbers.size();
      if (!read || numbers.size() != width * rows) {
        return Unreadable(at, Error(reason::kModelOutputInvalid, at.Where(),
                                    " must have as many numbers for each row, and nothing else"));
      }
    }
    reading.predictions.width = static_cast<int>(width);
    if (FirstLeaf(at.first()).is_boolean()) reading.type = Datatype::kBool;
    return reading;
  }

  // An object may hold a number for each class, or a list of all rows' numbers for each.
  void JoinMembers(const JsonCursor& object, const Members& members) {
    Readings columns;
    Reading joined = EmptyAt(object);
    for (JsonCursor member : members.all) {
      if (!member.Open().ok() || !member.by_row() || !member.first().is_primitive() ||
          !StartsWithNumber(member.first()))
        continue;
      Reading column = NumbersAt(member);
      if (!column.problem.ok() || column.predictions.width != 1) return;
      columns.push_back(std::move(column));
      joined.class_names.push_back(member.name());
    }
    if (columns.size() < 2) return;
    joined.joins_members = true;
    joined.predictions.width = static_cast<int>(columns.size());
    for (int row = 0; row < columns[0].rows(); ++row) {
      for (const Reading& column : columns)
        joined.predictions.values.push_back(column.predictions.values[row]);
    }
    readings_.push_back(std::move(joined));
  }

  static void AddLabels(const Members& siblings, Reading& reading) {
    const int width = reading.predictions.width;
    for (const JsonCursor& sibling : siblings.labels) {
      // A list that merely has the same length, such as reasons or a one-hot label, names nothing.
      const bool belongs =
          width == 1 || siblings.are_zipped || NamesSeveralLabels(sibling.name()) ||
          (NamesOneLabel(sibling.name()) && FirstLeaf(sibling.first()).is_string());
      if (!belongs || sibling.pointer() == reading.place.pointer) continue;
      std::vector<std::string> labels = LabelsAt(sibling, width);
      if (labels.size() != reading.predictions.values.size()) continue;
      reading.labels = std::move(labels);
      reading.labels_name = sibling.name();
      return;
    }
  }

  // One list for all rows, or one for each.
  static absl::Status AddStatedLabels(JsonCursor at, Reading& reading) {
    if (!reading.problem.ok()) return absl::OkStatus();
    if (!ItemsOf(at.first()).empty() && at.first()[0].is_structured())
      ISHAP_RETURN_IF_ERROR(at.Open());
    const int width = reading.predictions.width;
    std::vector<std::string> labels;
    for (const Json* value : at.values()) {
      if (std::ssize(ItemsOf(*value)) != width) {
        return Error(reason::kModelOutputInvalid, at.Where(), " must list the ", width,
                     " class(es) of the probabilities");
      }
      for (const Json& label : *value) labels.push_back(LabelOf(label));
    }
    reading.labels.clear();
    for (size_t k = 0; k < reading.predictions.values.size(); ++k)
      reading.labels.push_back(labels[k % labels.size()]);
    reading.labels_name = "labels";
    return absl::OkStatus();
  }

  absl::Status NoNumbers(JsonCursor at) const {
    if (!failure_.ok()) return failure_;
    at.Open().IgnoreError();
    return Error(
        reason::kModelOutputInvalid, at.Where(),
        at.first().is_object() ? " has " + text::QuoteAll(NamesOf(at.first())) + ", but no numbers"
                               : " is text, such as labels",
        ", and only numbers can be explained; have the model serve probabilities, or point "
        "to them with --response-pointer");
  }

  const CallPlan& plan_;
  std::deque<Json> store_;
  const JsonCursor root_;
  Readings readings_;
  absl::Status failure_;  // the first, in case that nothing can be read
};

}  // namespace

absl::StatusOr<Readings> ReadReply(const CallPlan& plan, const std::string& body, int rows) {
  auto whole = ParseReply(body);
  if (!whole.ok()) {
    std::optional<Json> lines = ParseCsv(body, rows);
    if (!lines) return whole.status();
    whole = std::move(*lines);
  }
  ISHAP_ASSIGN(Readings readings, ReplyReader(plan, *whole, rows).Read());
  if (readings[0].name.empty()) readings[0].name = "output";
  return readings;
}

absl::StatusOr<Readings> ReadJsonTexts(const CallPlan& plan, std::vector<std::string> texts,
                                       int rows) {
  // KServe's huggingfaceserver writes a Python dict, such as {0: 0.1, 1: 0.9}.
  for (std::string& text : texts) {
    if (text.starts_with("{0: "))
      absl::StrReplaceAll({{"{", "{\""}, {", ", ", \""}, {":", "\":"}}, &text);
  }
  const Json whole =
      texts.size() == 1 && (rows > 1 || !plan.batched) ? Json(texts[0]) : Json(texts);
  return ReplyReader(plan, whole, rows).Read();
}

absl::StatusOr<std::string> StatedVersion(const v1::Binding& binding, const WireMessage& reply,
                                          int rows) {
  if (!binding.version_pointer().empty()) {
    ISHAP_ASSIGN(const Json whole, ParseReply(reply.body));
    std::deque<Json> store;
    ISHAP_ASSIGN(const JsonCursor found,
                 JsonCursor(whole, rows, false, store).Follow(binding.version_pointer()));
    return text::Printable(LabelOf(FirstLeaf(found.first())));
  }
  if (binding.version_header().empty()) return "";
  const std::string version = reply.Header(absl::AsciiStrToLower(binding.version_header()));
  if (!version.empty()) return text::Printable(version);
  return Error(reason::kModelOutputInvalid, "the model's reply has no header ",
               text::Quote(binding.version_header()), " to name its version");
}

}  // namespace ishap::model
