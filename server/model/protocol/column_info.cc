#include "server/model/protocol/column_info.h"

#include "core/base/text/display.h"
#include "core/base/text/spelling.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::model {
namespace {

// As pandas reads them: only true and false make a column boolean.
bool HoldsBooleans(const v1::Column& column) {
  if (column.has_booleans()) return true;
  const auto& texts = column.texts().values();
  const auto spells_one = [&](const std::string& text) {
    if (text.empty()) return !column.missing_rows().empty();
    return text.size() <= 5 && (text::CaseFold(text) == "true" || text::CaseFold(text) == "false");
  };
  return column.has_texts() && !column.is_text() && std::ranges::all_of(texts, spells_one) &&
         column.missing_rows_size() < tables::RowCount(column);
}

// One of its cells, if all are amounts or numbers.
std::string AmountIn(const v1::Column& column) {
  std::string example;
  for (const std::string& cell : column.texts().values()) {
    if (text::SpellsMissing(cell) || text::ParseNumber(cell, '.', true)) continue;
    if (!text::LooksLikeAmount(cell)) return "";
    if (example.empty()) example = cell;
  }
  return example;
}

}  // namespace

ColumnInfo DescribeColumn(const v1::Column& background, const v1::Column* instances) {
  const v1::Column& other = instances != nullptr ? *instances : background;
  ColumnInfo info{
      .name = background.name(),
      .spelled_name = background.spelled_name(),
      .has_missing = !background.missing_rows().empty() || !other.missing_rows().empty()};
  if (background.has_tensors()) {
    const auto type_of = [](const v1::Column& column) {
      return tables::DatatypeNamed(tables::DatatypeOf(column.tensors())).value_or(Datatype::kFp64);
    };
    // A background of zeros may be whole numbers by chance.
    info.type =
        type_of(Info(type_of(background)).kind == core::CellKind::kReal ? background : other);
    info.shape.emplace(background.tensors().shape().begin(), background.tensors().shape().end());
    return info;
  }
  // A column without any value says nothing of its type.
  const v1::Column& telling =
      background.missing_rows_size() == tables::RowCount(background) ? other : background;
  if (HoldsBooleans(telling)) {
    info.type = info.has_missing ? Datatype::kFp64 : Datatype::kBool;
  } else if (telling.has_texts()) {
    info.type = Datatype::kBytes;
    if (!telling.is_text()) info.amount = AmountIn(telling);
  } else if (background.has_integers()) {
    const auto& texts = other.texts().values();
    const auto code = std::ranges::find_if(texts, text::LooksLikeCode);
    if (code != texts.end()) info.stray_code = *code;
    if (info.has_missing || other.has_floats() || other.has_floats32()) return info;
    info.type = Datatype::kInt64;
    const auto fits = [](int64_t value) {
      return value <= int64_t{1} << 53 && value >= -(int64_t{1} << 53);
    };
    info.fits_double = std::ranges::all_of(background.integers().values(), fits) &&
                       std::ranges::all_of(other.integers().values(), fits);
  }
  return info;
}

absl::Status CheckGuessedTypes(const CallPlan& plan, std::span<const ColumnInfo> columns) {
  for (const ColumnInfo& column : columns) {
    if (!plan.guesses_types || column.stray_code.empty()) continue;
    return Error(reason::kValueDoesNotFit, "column ", text::Quote(column.name),
                 " holds numbers in the background, but an instance has ",
                 text::Quote(column.stray_code),
                 ", which no number keeps, and the model does not say which it takes; read the "
                 "background's column as text (--text), or give the instance a number");
  }
  return absl::OkStatus();
}

}  // namespace ishap::model
