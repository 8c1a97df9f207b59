#include "server/tables/delimited.h"

#include <optional>

#include "core/status.h"
#include "server/tables/columns.h"
#include "server/tables/records.h"
#include "server/tables/spelling.h"
#include "server/tables/text.h"

namespace ishap::tables {
namespace {

struct Cell {
  int line = 0;
  std::string text;
};

// What a first pass over a column shows.
struct Survey {
  bool filled = false;
  bool text = false;
  // The first cell that is a number only with a decimal point, only with a comma, and with either
  // but not the same one (1,234).
  std::optional<Cell> point;
  std::optional<Cell> comma;
  std::optional<Cell> either;

  void See(std::string_view cell, int line) {
    filled |= !cell.empty();
    cell = Trim(cell);
    if (text || SpellsMissing(cell)) return;
    const bool with_point = ParseNumber(cell, '.', true).has_value();
    const bool marked = cell.find_first_of(".,") != std::string_view::npos;
    // Once the point is proven, cells that agree need no second look.
    if (with_point && (!marked || point)) {
      text = LooksLikeCode(cell);
      return;
    }
    const bool with_comma = marked && ParseNumber(cell, ',', true).has_value();
    text = !with_point && !with_comma;
    std::optional<Cell>& first = !with_comma ? point : with_point ? either : comma;
    if (!first) first = Cell{line, std::string(cell)};
  }
};

class DelimitedParser {
 public:
  DelimitedParser(Layout layout, const ReadOptions& options)
      : layout_(std::move(layout)), options_(options), surveys_(layout_.header.size()) {}

  absl::StatusOr<File> Run() {
    if (layout_.title_line > 0) {
      file_.notes.push_back(absl::StrCat("took line ", layout_.header_line,
                                         " for the header, and what is above it for a title"));
    }
    const NameIndex names(layout_.header);
    for (const std::string& name : options_.text_columns) {
      if (const int column = names.Find(name); column >= 0) surveys_[column].text = true;
    }
    ISHAP_RETURN_IF_ERROR(ForEachRow([&](const RecordScanner& row) {
      ++rows_;
      for (size_t k = 0; k < surveys_.size(); ++k) surveys_[k].See(FieldAt(row, k), row.line());
    }));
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

  static std::string_view FieldAt(const RecordScanner& row, size_t field) {
    return field < row.fields().size() ? row.fields()[field] : std::string_view();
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
      while (count > surveys_.size() && scanner.fields()[count - 1].empty()) --count;
      if (count < named || count > surveys_.size()) {
        return Error(Reason::kInvalidTable, "line ", scanner.line(), " has ", count,
                     " field(s), but the header on line ", layout_.header_line, " has ", named,
                     "; complete or remove the line, quote fields that hold ",
                     Quote({&layout_.delimiter, 1}), ", or name the delimiter with --delimiter");
      }
      visit(scanner);
    }
  }

  absl::Status CheckHeader() const {
    const auto is_fraction = [](const std::string& name) {
      const auto number = ParseNumber(name);
      return number && std::holds_alternative<double>(*number) &&
             name.find('.') != std::string::npos;
    };
    if (std::ranges::any_of(layout_.header, is_fraction) &&
        std::ranges::all_of(layout_.header,
                            [](const auto& name) { return ParseNumber(name).has_value(); })) {
      return Error(Reason::kInvalidTable, "line ", layout_.header_line,
                   " holds numbers, not names; add a header that names the columns");
    }
    if (rows_ > 0) return absl::OkStatus();
    return Error(Reason::kInvalidTable, "the table is empty: no row follows the header on line ",
                 layout_.header_line);
  }

  // The mark that the file as a whole shows or suggests, or 0.
  char FileDecimal() {
    const auto shows = [&](std::optional<Cell> Survey::*mark) {
      return std::ranges::any_of(surveys_, [&](const Survey& s) { return !s.text && s.*mark; });
    };
    const bool point = shows(&Survey::point);
    if (point != shows(&Survey::comma)) return file_.decimal = point ? '.' : ',';
    return point ? '\0' : options_.likely_decimal;
  }

  absl::StatusOr<char> DecimalOf(size_t field, char file_decimal) const {
    const Survey& survey = surveys_[field];
    const auto unclear = [&](const Cell& cell, const std::string& why) {
      return Error(Reason::kInvalidTable, "line ", cell.line, ": ", Quote(cell.text), " in column ",
                   Quote(layout_.header[field]), " ", why);
    };
    if (!options_.decimal.empty()) {
      const auto& other = options_.decimal == "." ? survey.comma : survey.point;
      if (other)
        return unclear(*other,
                       absl::StrCat("is no number with the decimal mark '", options_.decimal, "'"));
      return options_.decimal[0];
    }
    if (survey.point && survey.comma) {
      return unclear(
          *survey.comma,
          absl::StrCat("has a decimal comma, but line ", survey.point->line,
                       " has a point; use one mark, or keep the column as text with --text"));
    }
    if (survey.point || !(survey.comma || survey.either)) return '.';
    if (survey.comma) return ',';
    if (file_decimal != 0) return file_decimal;
    // Only where a semicolon or a comma shows that commas may be decimal is 1.234 in doubt.
    if (layout_.delimiter != ';' && survey.either->text.find(',') == std::string::npos) return '.';
    return unclear(*survey.either,
                   "is ambiguous: the mark may be decimal or set off thousands; say --decimal . or "
                   "--decimal ,");
  }

  absl::StatusOr<std::vector<Target>> MakeTargets() {
    const char file_decimal = FileDecimal();
    std::vector<Target> targets;
    for (size_t field = 0; field < surveys_.size(); ++field) {
      const std::string& name = layout_.header[field];
      if (name.empty() && !surveys_[field].filled) continue;
      if (field == 0 && (name.empty() || Fold(name) == "unnamed: 0")) {
        file_.notes.emplace_back("left out the unnamed first column as an index");
        continue;
      }
      if (name.empty()) {
        return Error(Reason::kInvalidTable, "line ", layout_.header_line, ": column ", field + 1,
                     " has values but no name; name it or remove it");
      }
      Target& target = targets.emplace_back(Target{field, file_.table.add_columns(), '.', {}});
      target.column->set_name(name);
      if (surveys_[field].text) {
        target.texts.emplace(*target.column);
        continue;
      }
      ISHAP_ASSIGN(target.decimal, DecimalOf(field, file_decimal));
      if (surveys_[field].point || surveys_[field].comma)
        target.column->mutable_floats()->mutable_values()->Reserve(rows_);
    }
    return targets;
  }

  static void Add(Target& target, std::string_view cell) {
    if (target.texts) {
      if (cell.empty()) target.column->add_missing_rows(RowCount(*target.column));
      return target.texts->Add(cell);
    }
    cell = Trim(cell);
    const auto number =
        SpellsMissing(cell) ? std::nullopt : ParseNumber(cell, target.decimal, true);
    if (!number) return AddMissingNumber(*target.column);
    if (const auto* integer = std::get_if<int64_t>(&*number))
      return AddInteger(*target.column, *integer);
    AddFloat(*target.column, std::get<double>(*number));
  }

  absl::Status Fill() {
    ISHAP_ASSIGN(std::vector<Target> targets, MakeTargets());
    return ForEachRow([&](const RecordScanner& row) {
      for (Target& target : targets) Add(target, FieldAt(row, target.field));
    });
  }

  Layout layout_;
  const ReadOptions& options_;
  std::vector<Survey> surveys_;
  int rows_ = 0;
  int empty_rows_ = 0;
  File file_;
};

}  // namespace

absl::StatusOr<File> ParseDelimited(std::string_view text, const ReadOptions& options) {
  const std::string delimiter =
      options.delimiter == "tab" || options.delimiter == "\\t" ? "\t" : options.delimiter;
  if (delimiter.size() > 1) {
    return Error(Reason::kInvalidOption, "the delimiter must be one character or 'tab', not ",
                 Quote(delimiter));
  }
  if (!options.decimal.empty() && options.decimal != "." && options.decimal != ",") {
    return Error(Reason::kInvalidOption, "the decimal mark must be '.' or ',', not ",
                 Quote(options.decimal));
  }
  if (const size_t zero = text.find('\0'); zero != std::string_view::npos) {
    return Error(Reason::kInvalidTable, "line ", std::ranges::count(text.substr(0, zero), '\n') + 1,
                 " holds a zero byte, so the file is damaged or no text; save it again as CSV");
  }
  ISHAP_ASSIGN(Layout layout, FindLayout(text, delimiter.empty() ? '\0' : delimiter[0]));
  return DelimitedParser(std::move(layout), options).Run();
}

}  // namespace ishap::tables
