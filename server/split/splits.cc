#include "server/split/splits.h"

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

constexpr size_t kMostMaskBytes = 256;

int ColumnOf(const v1::Split& split, const tables::NameIndex& index, size_t columns) {
  return split.column().empty() && columns == 1 ? 0 : index.Find(split.column());
}

bool IsTextUnit(v1::Unit by) {
  return by == v1::UNIT_WORDS || by == v1::UNIT_SENTENCES || by == v1::UNIT_PARAGRAPHS ||
         by == v1::UNIT_TOKENS;
}

absl::StatusOr<ColumnSplit> WithOnlyMask(v1::Split split, bool has_fitting_unit,
                                         const char* units) {
  if (!has_fitting_unit || split.reference() != v1::REFERENCE_UNSPECIFIED || split.has_size() ||
      split.has_channel_axis() || !split.variables().empty() || split.has_labels())
    return Error(reason::kInvalidOption, units, ", and takes only a mask");
  if (split.mask().size() > kMostMaskBytes)
    return Error(reason::kInvalidOption, "the mask may have at most ", kMostMaskBytes, " bytes");
  return ColumnSplit{std::move(split)};
}

absl::StatusOr<ColumnSplit> OfText(const v1::Column& column, v1::Split split) {
  if (!column.has_texts())
    return Error(reason::kInvalidOption,
                 "it holds neither text nor tensors, so it cannot be split");
  if (split.by() == v1::UNIT_UNSPECIFIED) split.set_by(v1::UNIT_WORDS);
  return WithOnlyMask(split, IsTextUnit(split.by()),
                      "text is split by words, sentences or paragraphs, or by tokens");
}

absl::StatusOr<ColumnSplit> OfPassages(const v1::TensorValues& tensors, v1::Split split) {
  if (tensors.texts().empty() || tensors.shape_size() != 1)
    return Error(reason::kInvalidTable, "a language model takes only texts and lists of texts");
  if (split.by() == v1::UNIT_UNSPECIFIED) split.set_by(v1::UNIT_PASSAGES);
  return WithOnlyMask(split, split.by() == v1::UNIT_PASSAGES || split.by() == v1::UNIT_SENTENCES,
                      "a list of passages is split by passages or sentences");
}

// A mean of whole numbers, such as tokens, may mean nothing.
v1::Reference UsualReference(const v1::TensorValues& tensors, const Grid& grid) {
  if (grid.is_image) return v1::REFERENCE_BLUR;
  const std::string type = tables::DatatypeOf(tensors);
  const bool has_fractions = type.starts_with("FP") || type == "BF16";
  return has_fractions && grid.columns > 1 ? v1::REFERENCE_MEAN : v1::REFERENCE_ZERO;
}

absl::StatusOr<ColumnSplit> OfTensors(const v1::Column& column, const v1::Column* background,
                                      int most_units, v1::Split split) {
  if (IsTextUnit(split.by()) || split.by() == v1::UNIT_PASSAGES || !split.mask().empty())
    return Error(reason::kInvalidOption,
                 "tensors are split by patches, windows, variables, steps, cells or labels, and "
                 "take a reference rather than a mask");
  ISHAP_ASSIGN(Segments segments, MakeSegments(column, most_units, split));
  if (split.reference() == v1::REFERENCE_UNSPECIFIED) {
    split.set_reference(background != nullptr ? v1::REFERENCE_BACKGROUND
                                              : UsualReference(column.tensors(), segments.grid));
  }
  if (split.reference() == v1::REFERENCE_BACKGROUND && background == nullptr)
    return Error(reason::kInvalidOption, "its reference is the background, which does not have it");
  if ((split.reference() == v1::REFERENCE_MEAN || split.reference() == v1::REFERENCE_BLUR) &&
      !column.tensors().texts().empty())
    return Error(reason::kInvalidOption, "texts have no mean; give a background, or choose zero");
  const Grid& grid = segments.grid;
  if (!grid.is_image && grid.row_axis >= 0) split.set_channel_axis(grid.row_axis);
  return ColumnSplit{std::move(split), std::move(segments)};
}

absl::Status CheckAlike(const v1::Column& instances, const v1::Column* background) {
  if (background == nullptr ||
      (instances.has_tensors() == background->has_tensors() &&
       std::ranges::equal(instances.tensors().shape(), background->tensors().shape())))
    return absl::OkStatus();
  const auto spell = [](const v1::Column& column) {
    return column.has_tensors() ? "the shape " + tables::SpellShape(column.tensors().shape())
                                : "a single value";
  };
  return Error(reason::kInvalidTable, "an instance has ", spell(instances),
               ", but a row of the background has ", spell(*background));
}

}  // namespace

Stated Overlay(const Stated& defaults, const Stated& request) {
  Stated all = request;
  for (const v1::Split& usual : defaults) {
    const auto replaces = [&](const v1::Split& own) {
      return own.column().empty() || usual.column().empty() ||
             text::CaseFold(own.column()) == text::CaseFold(usual.column());
    };
    if (std::ranges::none_of(request, replaces)) *all.Add() = usual;
  }
  return all;
}

std::vector<std::string> SplitColumns(const v1::Table& table, const Stated& stated) {
  std::vector<std::string> names = tables::ColumnNames(table);
  const tables::NameIndex index(names);
  std::vector<bool> is_named(names.size());
  for (const v1::Split& split : stated) {
    if (const int column = ColumnOf(split, index, names.size()); column >= 0)
      is_named[column] = true;
  }
  std::vector<std::string> found;
  for (int k = 0; k < table.columns_size(); ++k) {
    if (is_named[k] || table.columns(k).has_tensors()) found.push_back(std::move(names[k]));
  }
  return found;
}

absl::StatusOr<Splits> MakeSplits(const Stated& stated, const Tables& tables, int most_units) {
  const model::Columns& instances = tables.instances;
  const model::Columns& background = tables.background;
  const request::Features& features = tables.features;
  const std::vector<std::string> names = tables.Names();
  const tables::NameIndex index(names);
  std::vector<const v1::Split*> given(names.size());
  for (const v1::Split& split : stated) {
    const int column = ColumnOf(split, index, names.size());
    if (column < 0 || std::exchange(given[column], &split) != nullptr)
      return Error(reason::kInvalidOption, "each split must name another of the columns ",
                   text::QuoteAll(names), ", unlike that of ", text::Quote(split.column()));
    if (!v1::Unit_IsValid(split.by()) || !v1::Reference_IsValid(split.reference()))
      return Error(reason::kInvalidOption,
                   "a split has a unit or a reference that this server does not know");
  }
  Splits splits(names.size());
  for (size_t k = 0; k < names.size(); ++k) {
    const std::string context = "column " + text::Quote(names[k]);
    ISHAP_RETURN_IF_ERROR(WithContext(CheckAlike(*instances[k], background[k]), context));
    const bool is_split = given[k] != nullptr && !features.IsFixed(static_cast<int>(k));
    if (!is_split && !instances[k]->has_tensors()) continue;
    v1::Split split = is_split ? *given[k] : v1::Split();
    split.set_column(names[k]);
    auto made = !instances[k]->has_tensors() ? OfText(*instances[k], std::move(split))
                : tables.fills_chat
                    ? OfPassages(instances[k]->tensors(), std::move(split))
                    : OfTensors(*instances[k], background[k], most_units, std::move(split));
    if (!made.ok()) return WithContext(made.status(), context);
    splits[k] = *std::move(made);
  }
  for (size_t feature = 0; feature < features.names.size(); ++feature) {
    const std::vector<int>& columns = features.columns[feature];
    if (columns.size() > 1 &&
        std::ranges::any_of(columns, [&](int k) { return splits[k].has_value(); }))
      return Error(reason::kInvalidOption, "the group ", text::Quote(features.names[feature]),
                   " has a column that is split; equal labels join the cells of several tensors");
  }
  if (std::ranges::none_of(splits, [](const auto& split) { return split.has_value(); }))
    splits.clear();
  return splits;
}

}  // namespace ishap::split
