#include "server/split/tensor_content.h"

#include <cmath>

#include "absl/strings/str_format.h"
#include "server/errors.h"
#include "server/model/protocol/bound_table.h"
#include "server/split/maps.h"
#include "server/split/references.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

// The simplified input of cells that only the instance has.
constexpr core::Cell kOwnCells = ~core::Cell{0};

std::vector<double> NumbersOf(const v1::Column& column, int row) {
  const tables::CellReader cells(column.tensors());
  std::vector<double> numbers(tables::CellsPerRow(column));
  for (size_t k = 0; k < numbers.size(); ++k)
    numbers[k] = tables::NumberOf(cells[row * numbers.size() + k]);
  return numbers;
}

// One cell as it is, and several by their mean.
std::string DisplayCells(const v1::Column& column, int row, std::span<const int> places,
                         std::span<const double> numbers) {
  const v1::TensorValues& tensors = column.tensors();
  if (places.size() == 1) {
    const tables::Value value = tables::CellReader(tensors)[row * numbers.size() + places[0]];
    const bool is_narrow =
        std::holds_alternative<double>(value) && tables::DatatypeOf(tensors) != "FP64";
    return is_narrow ? absl::StrFormat("%.7g", numbers[places[0]]) : tables::Spell(value);
  }
  if (!tensors.texts().empty()) return absl::StrCat(places.size(), " texts");
  double sum = 0;
  int count = 0;
  for (const int place : places) {
    if (std::isnan(numbers[place])) continue;
    sum += numbers[place];
    ++count;
  }
  return count == 0 ? "" : absl::StrFormat("mean %.4g", sum / count);
}

}  // namespace

class TensorColumn::InstanceContent final : public Content {
 public:
  // `reference` is empty if it is the background.
  InstanceContent(const TensorColumn& column, int instance, std::vector<core::Cell> cells,
                  std::vector<core::Cell> reference, std::span<const double> numbers)
      : column_(column),
        cells_(std::move(cells)),
        reference_(std::move(reference)),
        map_(MapOf(column.segments_, numbers)) {
    const std::vector<core::RowKey> keys = column.KeysOf(cells_.data());
    std::vector<core::RowKey> hidden;
    if (!reference_.empty()) hidden = column.KeysOf(reference_.data());
    for (size_t k = 0; k < keys.size(); ++k) {
      core::Cell simplified_input = !hidden.empty() && hidden[k] == keys[k] ? 0 : kOwnCells;
      if (const auto row = column.first_rows_[k].find(keys[k]); row != column.first_rows_[k].end())
        simplified_input = row->second;
      features_.push_back(
          {column.segments_.names[k],
           DisplayCells(column.instances_, instance, column.cells_of_segment_[k], numbers),
           simplified_input});
    }
    if (map_ && !column.instances_.tensors().texts().empty()) map_->clear_series();
  }

  void ReadReference(int row, std::span<core::Cell> simplified_inputs) const override {
    if (reference_.empty()) {
      std::copy_n(&column_.simplified_inputs_[row * simplified_inputs.size()],
                  simplified_inputs.size(), simplified_inputs.begin());
    } else {
      std::ranges::fill(simplified_inputs, 0);
    }
  }

  void WriteMasked(const core::Cell* simplified_inputs, tables::Dictionary& texts,
                   std::vector<core::Cell>& cells) const override {
    const std::vector<core::Cell>& others = reference_.empty() ? column_.background_ : reference_;
    std::vector<const core::Cell*> sources(features_.size());
    for (size_t k = 0; k < sources.size(); ++k)
      sources[k] = simplified_inputs[k] == kOwnCells
                       ? cells_.data()
                       : &others[simplified_inputs[k] * cells_.size()];
    const std::vector<int>& segments = column_.segments_.of_cell;
    const bool is_text = column_.type_ == tables::Datatype::kBytes;
    for (size_t place = 0; place < segments.size(); ++place) {
      const core::Cell cell = sources[segments[place]][place];
      cells.push_back(is_text ? texts.Copy(cell, column_.texts_) : cell);
    }
  }

  int64_t MostTextBytes() const override { return column_.longest_text_ * std::ssize(cells_); }

  void Describe(v1::SplitColumn& column) const override {
    *column.mutable_shape() = column_.instances_.tensors().shape();
    if (map_) *column.mutable_map() = *map_;
  }

 private:
  const TensorColumn& column_;
  std::vector<core::Cell> cells_;
  std::vector<core::Cell> reference_;
  std::optional<v1::Map> map_;
};

TensorColumn::TensorColumn(const ColumnSplit& split, const v1::Column& instances,
                           tables::Datatype type)
    : split_(split.split),
      segments_(split.segments.value()),
      instances_(instances),
      type_(type),
      cells_of_segment_(segments_.names.size()),
      first_rows_(segments_.names.size()) {
  for (int cell = 0; cell < std::ssize(segments_.of_cell); ++cell)
    cells_of_segment_[segments_.of_cell[cell]].push_back(cell);
}

absl::StatusOr<std::unique_ptr<TensorColumn>> TensorColumn::Make(const ColumnSplit& split,
                                                                 const v1::Column& instances,
                                                                 const v1::Column& background,
                                                                 std::span<const int> order,
                                                                 tables::Datatype type) {
  std::unique_ptr<TensorColumn> column(new TensorColumn(split, instances, type));
  const size_t size = tables::CellsPerRow(instances);
  const int rows = split.uses_background() ? tables::RowCount(background) : 0;
  column->background_.reserve(rows * size);
  for (int row = 0; row < rows; ++row) {
    ISHAP_RETURN_IF_ERROR(WithContext(
        model::BindCells(background, order[row], type, column->texts_, column->background_),
        absl::StrCat("background row ", order[row] + 1)));
    for (size_t k = 0; const core::RowKey& key : column->KeysOf(&column->background_[row * size]))
      column->simplified_inputs_.push_back(
          column->first_rows_[k++].try_emplace(key, row).first->second);
  }
  if (type != tables::Datatype::kBytes) return column;
  for (int row = 0; row < tables::RowCount(instances); ++row)
    ISHAP_RETURN_IF_ERROR(
        model::BindCells(instances, row, type, column->texts_, column->instance_texts_));
  column->empty_text_ = column->texts_.Intern("");
  for (const auto* cells : {&column->background_, &column->instance_texts_}) {
    for (const core::Cell cell : *cells)
      column->longest_text_ = std::max(column->longest_text_, std::ssize(column->texts_[cell]));
  }
  return column;
}

std::vector<core::RowKey> TensorColumn::KeysOf(const core::Cell* tensor) const {
  std::vector<core::RowKey> keys;
  std::vector<core::Cell> cells;
  for (const std::vector<int>& places : cells_of_segment_) {
    cells.clear();
    for (const int place : places) cells.push_back(tensor[place]);
    keys.push_back(core::KeyOf(cells));
  }
  return keys;
}

absl::StatusOr<std::vector<core::Cell>> TensorColumn::ReferenceOf(
    const std::vector<double>& numbers) const {
  std::vector<core::Cell> cells;
  if (split_.reference() == v1::REFERENCE_BACKGROUND) return cells;
  if (type_ == tables::Datatype::kBytes) return std::vector(numbers.size(), empty_text_);
  tables::Dictionary unused;
  const bool is_whole = Info(type_).kind == core::CellKind::kInteger;
  for (const double number : MakeReference(split_.reference(), segments_.grid, numbers)) {
    ISHAP_ASSIGN(cells.emplace_back(),
                 tables::ToCell(is_whole ? std::round(number) : number, type_, unused));
  }
  return cells;
}

absl::StatusOr<std::unique_ptr<Content>> TensorColumn::Split(int instance) const {
  const std::vector<double> numbers = NumbersOf(instances_, instance);
  std::vector<core::Cell> cells;
  if (type_ == tables::Datatype::kBytes) {
    const auto first = instance_texts_.begin() + instance * std::ssize(numbers);
    cells.assign(first, first + std::ssize(numbers));
  } else {
    tables::Dictionary unused;
    ISHAP_RETURN_IF_ERROR(model::BindCells(instances_, instance, type_, unused, cells));
  }
  ISHAP_ASSIGN(std::vector<core::Cell> reference, ReferenceOf(numbers));
  return std::make_unique<InstanceContent>(*this, instance, std::move(cells), std::move(reference),
                                           numbers);
}

}  // namespace ishap::split
