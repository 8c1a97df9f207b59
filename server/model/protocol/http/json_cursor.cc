#include "server/model/protocol/http/json_cursor.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/reading/field_names.h"
#include "server/model/reading/pointer.h"

namespace ishap::model {
namespace {

// A pair of a label and a score, in either order.
bool IsLabelledPair(const Json& value) {
  return ItemsOf(value).size() == 2 && value[0].is_primitive() && value[1].is_primitive() &&
         value[0].is_string() != value[1].is_string();
}

bool ListsRecords(const Json& value) {
  return !ItemsOf(value).empty() && (value[0].is_object() || IsLabelledPair(value[0]));
}

Json Zipped(const Json& records) {
  Json lists = Json::object();
  for (const Json& record : ItemsOf(records)) {
    if (IsLabelledPair(record)) {
      for (const Json& item : record) lists[item.is_string() ? "label" : "score"].push_back(item);
    }
    for (auto member = record.begin(); record.is_object() && member != record.end(); ++member)
      lists[member.key()].push_back(*member);
  }
  return lists;
}

}  // namespace

const Json& FirstLeaf(const Json& value) {
  const Json* leaf = &value;
  while (!ItemsOf(*leaf).empty()) leaf = &(*leaf)[0];
  return *leaf;
}

std::vector<std::string> NamesOf(const Json& object) {
  std::vector<std::string> names;
  for (auto member = object.begin(); object.is_object() && member != object.end(); ++member)
    names.push_back(member.key());
  SortClasses(names);
  return names;
}

JsonCursor::JsonCursor(const Json& whole, int rows, bool one_row, std::deque<Json>& store)
    : values_{&whole}, rows_(rows), by_row_(one_row), store_(&store) {
  // All of a reply may be a number that was encoded twice. Further in, such text may be a label.
  if (double number = 0; whole.is_string() && absl::SimpleAtod(TextOf(whole), &number))
    values_[0] = &store.emplace_back(number);
  ParseTexts();
}

std::string JsonCursor::Where() const {
  return pointer_.empty() ? "the model's reply" : text::Quote(pointer_) + " in the model's reply";
}

absl::Status JsonCursor::NotOnePerRow() const {
  return Error(reason::kModelOutputInvalid, Where(), " has ", first().size(), " item(s) for ",
               rows_, " row(s); it needs one for each row");
}

void JsonCursor::ParseTexts() {
  for (const Json*& value : values_) {
    while (value->is_string()) {
      const auto& text = value->get_ref<const std::string&>();
      const absl::string_view start = absl::StripLeadingAsciiWhitespace(text).substr(0, 1);
      if (start != "{" && start != "[" && start != "\"") break;
      auto parsed = ParseReply(text);
      if (!parsed.ok()) break;
      value = &store_->emplace_back(*std::move(parsed));
    }
  }
}

void JsonCursor::EnterItems() {
  std::vector<const Json*> items;
  for (const Json* value : values_) {
    for (const Json& item : ItemsOf(*value)) items.push_back(&item);
  }
  values_ = std::move(items);
  by_row_ = true;
  ParseTexts();
}

void JsonCursor::Zip() {
  for (const Json*& value : values_) value = &store_->emplace_back(Zipped(*value));
  is_zipped_ = true;
}

absl::Status JsonCursor::Open() {
  if (!by_row_ && first().is_array()) {
    if (std::ssize(first()) != rows_) return NotOnePerRow();
    EnterItems();
  }
  const auto wraps = [](const Json* value) {
    return ItemsOf(*value).size() == 1 && (ListsRecords(*value) || ListsRecords((*value)[0]));
  };
  while (std::ranges::all_of(values_, wraps) && !IsLabelledPair(first()[0])) EnterItems();
  if (IsLabelledPair(first())) {
    for (const Json*& value : values_) value = &store_->emplace_back(Json::array({*value}));
  }
  if (ListsRecords(first())) Zip();
  return absl::OkStatus();
}

absl::StatusOr<JsonCursor> JsonCursor::Enter(const std::string& token) const {
  JsonCursor next = *this;
  size_t index = 0;
  // A frame without names has members such as "0".
  const bool numbered =
      first().is_array() && absl::SimpleAtoi(token, &index) && !FirstLeaf(first()).contains(token);
  if (first().is_array() && token == "*") {
    const auto fits = [&](const Json* value) {
      return std::ssize(ItemsOf(*value)) == (by_row_ ? 1 : rows_);
    };
    if (!std::ranges::all_of(values_, fits)) return NotOnePerRow();
    next.EnterItems();
    next.pointer_ = AppendToPointer(pointer_, token);
    return next;
  }
  if (!numbered) ISHAP_RETURN_IF_ERROR(next.Open());
  for (const Json*& value : next.values_) {
    if (numbered ? index >= ItemsOf(*value).size() : !value->contains(token)) {
      return Error(reason::kModelOutputInvalid, Where(), " has no ", text::Quote(token),
                   value->is_object() ? "; it has " + text::QuoteAll(NamesOf(*value)) : "");
    }
    value = numbered ? &(*value)[index] : &Member(*value, token);
  }
  next.ParseTexts();
  next.is_zipped_ = false;
  next.pointer_ = AppendToPointer(pointer_, token);
  next.name_ = numbered && !name_.empty() ? absl::StrCat(name_, "[", token, "]") : token;
  return next;
}

absl::StatusOr<JsonCursor> JsonCursor::Follow(const std::string& pointer) const {
  JsonCursor found = *this;
  for (const std::string& token : ParsePointer(pointer).value_or(Tokens())) {
    ISHAP_ASSIGN(found, found.Enter(token));
  }
  return found;
}

}  // namespace ishap::model
