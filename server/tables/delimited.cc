#include "server/tables/delimited.h"

#include <optional>

#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/missing_values.h"
#include "server/tables/records.h"

namespace ishap::tables {
namespace {

struct Example {
  int line = 0;
  std::string text;
};

// What a first pass over a column shows.
struct ColumnEvidence {
  bool filled = false;
  bool text = false;
  bool stated_as_text = false;
  // The first cell that is a number only with a decimal point, only with a comma, and with either
  // but not the same one (1,234).
  std::optional<Example> point;
  std::optional<Example> comma;
  std::optional<Example> either;

  void See(std::string_view cell, int line) {
    filled |= !cell.empty();
    cell = text::Trim(cell);
    if (text || text::SpellsMissing(cell)) return;
    const bool with_point = text::ParseNumber(cell, '.', true).has_value();
    const bool marked = cell.find_first_of(".,") != std::string_view::npos;
    // Once the point is proven, cells that agree need no second look.
    if (with_point && (!marked || point)) {
      text = text::LooksLikeCode(cell);
      return;
    }
    const bool with_comma = marked && text::ParseNumber(cell, ',', true).has_value();
    text = !with_point && !with_comma;
    std::optional<Example>& first = !with_comma ? point : with_point ? either : comma;
    if (!first) first = Example{line, std::string(cell)};
  }
};

class DelimitedParser {
 public:
  DelimitedParser(TableLayout layout, const ReadOptions& options)
      : layout_(std::move(layout)),
        options_(options),
        evidence_(layout_.header.size()),
        missing_values_(options) {}

  absl::StatusOr<File> Run() {
    if (layout_.title_line > 0) {
      file_.notes.push_back(absl::StrCat("took line ", layout_.header_line,
                                         " for the header, and what is above it for a title"));
    }
    const NameIndex names(layout_.header);
    for (const std::string& name : options_.text_columns) {
      if (const int column = names.Find(name); column >= 0)
        evidence_[column].text = evidence_[column].stated_as_text = true;
    }
    SkipUnitsRow();
    ISHAP_RETURN_IF_ERROR(ForEachRow([&](const RecordScanner& row) {
      ++rows_;
      for (size_t k = 0; k < evidence_.size(); ++k) evidence_[k].See(CellAt(row, k), row.line());
    }));
    missing_values_.AddNote(file_.notes);
    if (empty_rows_ > 0)
      file_.notes.push_back(absl::StrCat("left out ", empty_rows_, " row(s) without any value"));
    ISHAP_RETURN_IF_ERROR(CheckHeader());
    ISHAP_RETURN_IF_ERROR(Fill());
    return std::move(file_);
  }

 private:
  struct Target {
    size_t field;
    v1::Column* column;
    char decimal;
    std::optional<TextColumnBuilder> texts;
  };

  // Empty for a missing value.
  std::string_view CellAt(const RecordScanner& row, size_t field) {
    return field < row.fields().size() &&
                   !missing_values_.IsMissing(row.fields()[field], row.line())
               ? row.fields()[field]
               : std::string_view();
  }

  // Dashes under the header say that the columns have no units.
  void SkipUnitsRow() {
    RecordScanner first(layout_.body, layout_.delimiter, layout_.body_line);
    const auto is_dash = [](std::string_view cell) {
      return cell.find_first_not_of("-\u2013\u2014[]()") == std::string_view::npos;
    };
    if (!first.Next().value_or(false) || first.blank() || first.fields().size() < 2 ||
        !std::ranges::all_of(first.fields(), is_dash) || text::Trim(first.rest()).empty())
      return;
    file_.notes.push_back(absl::StrCat("left out line ", first.line(),
                                       ", which holds only dashes, as a row of units"));
    layout_.body = first.rest();
    layout_.body_line = first.next_line();
  }

  template <typename Visit>
  absl::Status ForEachRow(Visit visit) {
    size_t named = layout_.header.size();
    while (named > 1 && layout_.header[named - 1].empty()) --named;
    RecordScanner scanner(layout_.body, layout_.delimiter, layout_.body_line);
    while (true) {
      ISHAP_ASSIGN(const bool more, scanner.Next());
      if (!more) return absl::OkStatus();
      size_t count = scanner.fields().size();
      if (scanner.blank()) {
        empty_rows_ += static_cast<int>(count > 1);
        continue;
      }
      while (count > evidence_.size() && scanner.fields()[count - 1].empty()) --count;
      if (count < named || count > evidence_.size()) {
        return Error(reason::kInvalidTable, "line ", scanner.line(), " has ", count,
                     " field(s), but the header on line ", layout_.header_line, " has ", named,
                     "; complete or remove the line, quote fields that hold ",
                     text::Quote({&layout_.delimiter, 1}),
                     ", or name the delimiter with --delimiter");
      }
      visit(scanner);
    }
  }

  absl::Status CheckHeader() const {
    const auto is_fraction = [](const std::string& name) {
      const auto number = text::ParseNumber(name);
      return number && std::holds_alternative<double>(*number) &&
             name.find('.') != std::string::npos;
    };
    if (std::ranges::any_of(layout_.header, is_fraction) &&
        std::ranges::all_of(layout_.header,
                            [](const auto& name) { return text::ParseNumber(name).has_value(); })) {
      return Error(reason::kInvalidTable, "line ", layout_.header_line,
                   " holds numbers, not names; add a header that names the columns");
    }
    if (rows_ > 0) return absl::OkStatus();
    return Error(reason::kInvalidTable, "the table is empty: no row follows the header on line ",
                 layout_.header_line);
  }

  // The mark that the file as a whole shows or suggests, or 0.
  char FileDecimal() {
    const auto shows = [&](std::optional<Example> ColumnEvidence::* mark) {
      return std::ranges::any_of(evidence_,
                                 [&](const ColumnEvidence& s) { return !s.text && s.*mark; });
    };
    const bool point = shows(&ColumnEvidence::point);
    if (point != shows(&ColumnEvidence::comma)) return file_.decimal = point ? '.' : ',';
    return point ? '\0' : options_.likely_decimal;
  }

  absl::StatusOr<char> DecimalOf(size_t field, char file_decimal) const {
    const ColumnEvidence& evidence = evidence_[field];
    const auto unclear = [&](const Example& cell, const std::string& why) {
      return Error(reason::kInvalidTable, "line ", cell.line, ": ", text::Quote(cell.text),
                   " in column ", text::Quote(layout_.header[field]), " ", why);
    };
    if (!options_.decimal.empty()) {
      const auto& other = options_.decimal == "." ? evidence.comma : evidence.point;
      if (other)
        return unclear(*other,
                       absl::StrCat("is no number with the decimal mark '", options_.decimal, "'"));
      return options_.decimal[0];
    }
    if (evidence.point && evidence.comma) {
      return unclear(
          *evidence.comma,
          absl::StrCat("has a decimal comma, but line ", evidence.point->line,
                       " has a point; use one mark, or keep the column as text with --text"));
    }
    if (evidence.point || !(evidence.comma || evidence.either)) return '.';
    if (evidence.comma) return ',';
    if (file_decimal != 0) return file_decimal;
    // 1.234 is ambiguous only if the file has shown that its decimal mark may be a comma.
    if (layout_.delimiter != ';' && evidence.either->text.find(',') == std::string::npos)
      return '.';
    return unclear(*evidence.either,
                   "is ambiguous: the mark may be decimal or set off thousands; say --decimal . or "
                   "--decimal ,");
  }

  absl::StatusOr<std::vector<Target>> MakeTargets() {
    const char file_decimal = FileDecimal();
    std::vector<Target> targets;
    for (size_t field = 0; field < evidence_.size(); ++field) {
      const std::string& name = layout_.header[field];
      if (name.empty() && !evidence_[field].filled) continue;
      if (field == 0 && (name.empty() || text::CaseFold(name) == "unnamed: 0")) {
        file_.notes.emplace_back("left out the unnamed first column as an index");
        continue;
      }
      if (name.empty()) {
        return Error(reason::kInvalidTable, "line ", layout_.header_line, ": column ", field + 1,
                     " has values but no name; name it or remove it");
      }
      Target& target = targets.emplace_back(Target{field, file_.table.add_columns(), '.', {}});
      target.column->set_name(name);
      if (layout_.spelled_header[field] != name)
        target.column->set_spelled_name(layout_.spelled_header[field]);
      if (evidence_[field].text) {
        target.column->set_is_text(evidence_[field].stated_as_text);
        target.texts.emplace(*target.column);
        continue;
      }
      ISHAP_ASSIGN(target.decimal, DecimalOf(field, file_decimal));
      if (evidence_[field].point || evidence_[field].comma)
        target.column->mutable_floats()->mutable_values()->Reserve(rows_);
    }
    return targets;
  }

  static void Add(Target& target, std::string_view cell) {
    if (target.texts) {
      if (cell.empty()) target.column->add_missing_rows(RowCount(*target.column));
      return target.texts->Add(cell);
    }
    cell = text::Trim(cell);
    const auto number =
        text::SpellsMissing(cell) ? std::nullopt : text::ParseNumber(cell, target.decimal, true);
    if (!number) return AddMissingNumber(*target.column);
    if (const auto* integer = std::get_if<int64_t>(&*number))
      return AddInteger(*target.column, *integer);
    AddFloat(*target.column, std::get<double>(*number));
  }

  absl::Status Fill() {
    ISHAP_ASSIGN(std::vector<Target> targets, MakeTargets());
    return ForEachRow([&](const RecordScanner& row) {
      for (Target& target : targets) Add(target, CellAt(row, target.field));
    });
  }

  TableLayout layout_;
  const ReadOptions& options_;
  std::vector<ColumnEvidence> evidence_;
  MissingValueFinder missing_values_;
  int rows_ = 0;
  int empty_rows_ = 0;
  File file_;
};

}  // namespace

absl::StatusOr<File> ParseDelimited(std::string_view text, const ReadOptions& options) {
  const std::string delimiter =
      options.delimiter == "tab" || options.delimiter == "\\t" ? "\t" : options.delimiter;
  if (delimiter.size() > 1) {
    return Error(reason::kInvalidOption, "the delimiter must be one character or 'tab', not ",
                 text::Quote(delimiter));
  }
  if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",") {
    return Error(reason::kInvalidOption, "the decimal mark must be '.' or ',', not ",
                 text::Quote(options.decimal));
  }
  if (const size_t zero = text.find('\0'); zero != std::string_view::npos) {
    return Error(reason::kInvalidTable, "line ", std::ranges::count(text.substr(0, zero), '\n') + 1,
                 " holds a zero byte, so the file is damaged or no text; save it again as CSV");
  }
  ISHAP_ASSIGN(TableLayout layout, FindLayout(text, delimiter.empty() ? '\0' : delimiter[0]));
  return DelimitedParser(std::move(layout), options).Run();
}

}  // namespace ishap::tables
