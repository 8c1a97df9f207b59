#include "server/model/protocol/http/reply_reader.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/http/json.h"
#include "server/model/protocol/http/pointer.h"

namespace ishap::model {
namespace {

template <typename... Words>
absl::Status InvalidReply(const Words&... words) {
  return Error(reason::kModelOutputInvalid, words...);
}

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

// NOLINTNEXTLINE(misc-no-recursion): ParseReply limits the depth.
bool HoldsNumbers(const Json& value) {
  if (value.is_array()) return !value.empty() && HoldsNumbers(value[0]);
  return value.is_object() ? std::any_of(value.begin(), value.end(), HoldsNumbers)
                           : value.is_number();
}

// How much a name sounds like the thing to explain.
int MeritOfName(const std::string& name) {
  const std::string lower = absl::AsciiStrToLower(name);
  if (absl::StrContains(lower, "prob")) return 3;
  if (absl::StrContains(lower, "score")) return 2;
  const bool aside = absl::EndsWith(lower, "_id") || absl::EndsWith(lower, "_ms") ||
                     absl::StrContains(lower, "time");
  return static_cast<int>(!aside && (absl::StrContains(lower, "predict") ||
                                     absl::StrContains(lower, "output") ||
                                     absl::StrContains(lower, "result")));
}

// Whole numbers by their value, so that class 2 comes before class 10.
std::vector<std::string> NamesOf(const Json& object) {
  std::vector<std::string> names;
  for (auto member = object.begin(); object.is_object() && member != object.end(); ++member)
    names.push_back(member.key());
  std::ranges::stable_sort(names, {}, [](const std::string& name) {
    int64_t number = 0;
    return absl::SimpleAtoi(name, &number) ? number : INT64_MAX;
  });
  return names;
}

// A place in a reply: one value, or once a list of rows is entered, one value for each row.
class Selection {
 public:
  Selection(const Json& whole, int rows, bool one_row)
      : values_{&whole}, rows_(rows), by_row_(one_row) {}

  absl::Status Follow(const std::string& pointer) {
    for (const std::string& token : ParsePointer(pointer).value_or(Tokens()))
      ISHAP_RETURN_IF_ERROR(Enter(token));
    return absl::OkStatus();
  }

  // Goes down through objects to the numbers. `wanted` is a name to prefer, which must be met.
  absl::Status Search(std::string wanted) {
    while (true) {
      if (first().is_array() && !first().empty() && first()[0].is_object())
        ISHAP_RETURN_IF_ERROR(EnterList());
      if (!first().is_object()) break;
      const std::vector<std::string> best =
          first().contains(wanted) ? std::vector{std::exchange(wanted, "")} : BestNames();
      if (best.size() > 1 && !pointer_.empty() && wanted.empty() && IsObjectOfClasses()) break;
      if (best.size() != 1) {
        return InvalidReply(
            where(), " has ", text::QuoteAll(NamesOf(first())),
            best.empty() ? ", but no numbers; only numbers can be explained, such as probabilities"
                         : "; say which to explain with --response-pointer");
      }
      ISHAP_RETURN_IF_ERROR(Enter(best[0]));
    }
    if (wanted.empty()) return absl::OkStatus();
    return Error(reason::kInvalidOption, "the model's reply has no output ", text::Quote(wanted));
  }

  absl::StatusOr<Reply> Numbers() {
    Reply reply{.output = text::Printable(pointer_.empty() ? "output" : last_name_),
                .class_names = NamesOf(first())};
    // An object holds a number for each class, or a list of all rows' numbers for each.
    const bool by_columns = !by_row_ && first().is_object();
    if (!by_row_ && !by_columns && (first().is_array() || rows_ > 1))
      ISHAP_RETURN_IF_ERROR(EnterList());
    std::vector<double>& numbers = reply.predictions.values;
    size_t width = 0;
    for (int row = 0; row < rows_; ++row) {
      const Json& value = *values_[by_columns ? 0 : row];
      ISHAP_RETURN_IF_ERROR(AppendRow(value, reply.class_names, by_columns ? row : -1, numbers));
      if (row == 0) width = numbers.size();
      if (width == 0 || numbers.size() != width * (row + 1))
        return InvalidReply(where(), " must have as many numbers for each row, and at least one");
    }
    reply.predictions.width = static_cast<int>(width);
    return reply;
  }

  absl::StatusOr<std::vector<std::string>> Classes(int width) {
    if (first().is_array() && !first().empty() && first()[0].is_array())
      ISHAP_RETURN_IF_ERROR(EnterList());
    const bool same =
        std::ranges::all_of(values_, [&](const Json* value) { return *value == first(); });
    if (!same || std::ssize(ItemsOf(first())) != width)
      return InvalidReply(where(), " must list the ", width,
                          " class(es) of the probabilities, in the same order for every row");
    std::vector<std::string> names;
    for (const Json& label : ItemsOf(first())) names.push_back(LabelOf(label));
    return names;
  }

 private:
  const Json& first() const { return *values_[0]; }
  std::string where() const {
    return pointer_.empty() ? "the model's reply" : text::Quote(pointer_) + " in the model's reply";
  }

  // `column_row` is the row to take from each name's list, or -1.
  absl::Status AppendRow(const Json& value, const std::vector<std::string>& names, int column_row,
                         std::vector<double>& numbers) const {
    bool read = names.empty() ? AppendNumbers(value, numbers) : value.size() == names.size();
    for (const std::string& name : names) {
      const Json& member = Member(value, name);
      const bool listed = column_row >= 0 && std::ssize(ItemsOf(member)) == rows_;
      const Json& cell = listed ? member[column_row] : member;
      read = read && value.contains(name) && (listed || column_row < 0 || rows_ == 1) &&
             cell.is_primitive() && AppendNumbers(cell, numbers);
    }
    if (read) return absl::OkStatus();
    if (!names.empty())
      return InvalidReply(where(), " must have a number for each row under each of ",
                          text::QuoteAll(names));
    return InvalidReply(where(),
                        " is text, such as labels, and only numbers can be explained; have the "
                        "model serve probabilities, or point to them with --response-pointer");
  }

  absl::Status EnterList() {
    const bool fits =
        by_row_ ? std::ranges::all_of(values_,
                                      [](const Json* value) { return ItemsOf(*value).size() == 1; })
                : std::ssize(ItemsOf(first())) == rows_;
    if (!fits)
      return InvalidReply(where(), " has ", first().size(), " item(s) for ", by_row_ ? 1 : rows_,
                          " row(s); it needs one for each row");
    std::vector<const Json*> items;
    for (const Json* value : values_) {
      for (const Json& item : ItemsOf(*value)) items.push_back(&item);
    }
    values_ = std::move(items);
    by_row_ = true;
    return absl::OkStatus();
  }

  absl::Status Enter(const std::string& token) {
    size_t index = 0;
    const bool numbered = first().is_array() && absl::SimpleAtoi(token, &index);
    if (first().is_array() && !numbered) {
      ISHAP_RETURN_IF_ERROR(EnterList());
      if (token == "*") return absl::OkStatus();
    }
    for (const Json*& value : values_) {
      if (numbered ? index >= ItemsOf(*value).size() : !value->contains(token))
        return InvalidReply(
            where(), " has no ", text::Quote(token),
            value->is_object() ? "; it has " + text::QuoteAll(NamesOf(*value)) : "");
      value = numbered ? &(*value)[index] : &Member(*value, token);
    }
    pointer_ = AppendToPointer(pointer_, token);
    last_name_ =
        numbered && !last_name_.empty() ? absl::StrCat(last_name_, "[", token, "]") : token;
    return absl::OkStatus();
  }

  std::vector<std::string> BestNames() const {
    std::vector<std::string> best;
    int most = 0;
    for (const std::string& name : NamesOf(first())) {
      // A null may be a NaN, which is an error to tell of and no reason to explain another field.
      const Json& member = Member(first(), name);
      const int merit = MeritOfName(name);
      if (merit < most || !(HoldsNumbers(member) ||
                            (merit > 0 && !member.is_string() && !member.is_object() &&
                             !(member.is_array() && !member.empty() && member[0].is_string()))))
        continue;
      if (merit > std::exchange(most, merit)) best.clear();
      best.push_back(name);
    }
    return best;
  }

  bool IsObjectOfClasses() const { return BestNames().size() == first().size(); }

  std::vector<const Json*> values_;
  int rows_;
  bool by_row_;
  std::string pointer_;
  std::string last_name_;
};

}  // namespace

absl::StatusOr<Reply> ReadReply(const CallPlan& plan, const WireMessage& message, int rows) {
  auto whole = ParseReply(message.body);
  if (!whole.ok()) {
    std::optional<Json> lines = ParseCsv(message.body, rows);
    if (!lines) return whole.status();
    whole = std::move(*lines);
  }
  Selection found(*whole, rows, plan.http.one_row() || !plan.batched);
  ISHAP_RETURN_IF_ERROR(found.Follow(plan.http.response_pointer));
  ISHAP_RETURN_IF_ERROR(found.Search(plan.output_required ? plan.output : ""));
  ISHAP_ASSIGN(Reply reply, found.Numbers());
  if (plan.http.labels_pointer.empty()) return reply;
  Selection labels(*whole, rows, plan.http.one_row() || !plan.batched);
  ISHAP_RETURN_IF_ERROR(labels.Follow(plan.http.labels_pointer));
  ISHAP_ASSIGN(reply.class_names, labels.Classes(reply.predictions.width));
  return reply;
}

}  // namespace ishap::model
