#include "server/split/split_masker.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/split/text/long_texts.h"
#include "server/split/text/passages.h"
#include "server/split/text/text_content.h"

namespace ishap::split {

absl::StatusOr<std::unique_ptr<SplitRequest>> SplitRequest::Make(
    const SplitTables& tables, std::span<const int> order, std::vector<tables::Datatype> types) {
  std::unique_ptr<SplitRequest> request(new SplitRequest(tables, std::move(types)));
  model::Columns background;
  model::Columns instances;
  std::vector<tables::Datatype> plain_types;
  for (int k = 0; k < std::ssize(tables.splits); ++k) {
    const std::optional<ColumnSplit>& split = tables.splits[k];
    const tables::Datatype type = request->types_[k];
    auto& tensors = request->tensors_.emplace_back();
    if (!split) {
      request->plain_columns_.push_back(k);
      background.push_back(tables.compared[k]);
      instances.push_back(tables.instances[k]);
      plain_types.push_back(type);
    } else if (!split->is_text()) {
      ISHAP_ASSIGN(tensors, TensorColumn::Make(*split, *tables.instances[k], *tables.background[k],
                                               order, type));
    } else if (type != tables::Datatype::kBytes) {
      return Error(reason::kModelMismatch, "column ", text::Quote(split->split.column()),
                   " is split as text, but would reach the model as ", Info(type).name,
                   "; serve the model with its tokenizer, so that it takes text");
    }
  }
  ISHAP_ASSIGN(request->plain_background_,
               BoundBackground::Make(background, order, plain_types, request->texts_));
  for (int row = 0; row < tables::RowCount(*tables.instances[0]); ++row)
    request->plain_instances_.push_back(
        model::BindRow(instances, row, plain_types, request->texts_));
  return request;
}

absl::StatusOr<std::unique_ptr<Masker>> SplitRequest::Split(int instance) const {
  ISHAP_RETURN_IF_ERROR(plain_instances_[instance].status());
  std::unique_ptr<SplitMasker> masker(new SplitMasker(*this, *plain_instances_[instance]));
  for (size_t k = 0; k < types_.size(); ++k) {
    std::unique_ptr<Content>& content = masker->contents_.emplace_back();
    const std::optional<ColumnSplit>& split = tables_.splits[k];
    if (tensors_[k] != nullptr) {
      ISHAP_ASSIGN(content, tensors_[k]->Split(instance));
    } else if (split) {
      const v1::Column& column = *tables_.instances[k];
      auto text = column.has_tensors()
                      ? SplitPassages(split->split, column, instance, tables_.most_units)
                      : SplitText(split->split, tables::ValueAt(column, instance),
                                  tables_.most_single_words, tables_.most_units);
      if (!text.ok())
        return WithContext(text.status(), "column " + text::Quote(split->split.column()));
      content = *std::move(text);
    }
  }
  ISHAP_RETURN_IF_ERROR(masker->Arrange());
  return masker;
}

absl::Status SplitMasker::Arrange() {
  starts_ = {0};
  instance_.clear();
  schema_ = {};
  for (size_t k = 0, plain = 0; k < contents_.size(); ++k) {
    if (contents_[k] == nullptr) {
      instance_.push_back(plain_[plain++]);
      schema_.columns.push_back(Info(request_.types_[k]).kind);
    } else {
      for (const Content::Feature& unit : contents_[k]->features())
        instance_.push_back(unit.simplified_input);
      schema_.columns.resize(instance_.size(), core::CellKind::kCategory);
    }
    starts_.push_back(static_cast<int>(instance_.size()));
  }
  ISHAP_RETURN_IF_ERROR(AddFeatures());
  if (features_.names.empty())
    return Error(reason::kInvalidTable, "the text is empty, so there is nothing to explain");
  schema_.features = features_.columns;
  return absl::OkStatus();
}

absl::Status SplitMasker::AddFeatures() {
  features_ = {};
  origins_.clear();
  // With whether the name is a label, since equal labels are one feature in all columns.
  absl::flat_hash_map<std::string, std::pair<size_t, bool>> places;
  const auto add = [&](const std::string& name, bool is_label, Origin origin,
                       std::span<const int> columns) {
    const auto [place, is_new] = places.try_emplace(name, origins_.size(), is_label);
    if (is_new) {
      features_.names.push_back(name);
      features_.columns.emplace_back();
      origins_.push_back(origin);
    } else if (!is_label || !place->second.second) {
      return Error(reason::kInvalidOption, "two features are named ", text::Quote(name),
                   "; rename a column, a variable or a label");
    }
    std::ranges::copy(columns, std::back_inserter(features_.columns[place->second.first]));
    return absl::OkStatus();
  };
  const request::Features& whole = request_.tables_.features;
  for (int feature = 0; feature < std::ssize(whole.names); ++feature) {
    std::vector<int> columns = whole.columns[feature];
    const std::optional<ColumnSplit>& split = request_.tables_.splits[columns[0]];
    const Content* content = contents_[columns[0]].get();
    for (int& column : columns) column = starts_[column];
    if (!split) {
      ISHAP_RETURN_IF_ERROR(add(whole.names[feature], false, {feature, nullptr}, columns));
      continue;
    }
    for (const Content::Feature& unit : content->features()) {
      ISHAP_RETURN_IF_ERROR(
          add(unit.name, split->split.by() == v1::UNIT_LABELS, {feature, &unit}, columns));
      ++columns[0];
    }
  }
  return absl::OkStatus();
}

std::vector<int> SplitMasker::CellsOf(const std::vector<int>& columns) const {
  std::vector<int> cells;
  for (const int k : columns) {
    for (int cell = starts_[k]; cell < starts_[k + 1]; ++cell) cells.push_back(cell);
  }
  return cells;
}

std::vector<int> SplitMasker::ClosedWords() const {
  std::vector<int> words;
  for (const Origin& origin : origins_)
    words.push_back(origin.unit != nullptr ? origin.unit->closed_words : 0);
  return words;
}

absl::Status SplitMasker::Refine(const core::Options& options, const Explainer& explain) {
  ISHAP_ASSIGN(const std::vector<bool> is_chosen,
               ChooseSentences(ClosedWords(), row_count(), request_.tables_.most_single_words,
                               options, explain));
  return is_chosen.empty() ? absl::OkStatus() : Open(is_chosen);
}

absl::Status SplitMasker::Open(const std::vector<bool>& is_chosen) {
  std::vector<bool> by_cell(width());
  for (size_t feature = 0; feature < is_chosen.size(); ++feature)
    by_cell[features_.columns[feature][0]] = is_chosen[feature];
  for (size_t k = 0; k < contents_.size(); ++k) {
    if (contents_[k] != nullptr)
      contents_[k]->Open({by_cell.begin() + starts_[k], by_cell.begin() + starts_[k + 1]});
  }
  return Arrange();
}

std::vector<TextColumn> SplitMasker::texts() const {
  std::vector<TextColumn> columns;
  for (int k = 0; k < std::ssize(contents_); ++k) {
    const std::optional<ColumnSplit>& split = request_.tables_.splits[k];
    if (split && split->is_text()) columns.push_back({k, &split->split, contents_[k]->text()});
  }
  return columns;
}

class SplitMasker::OtherTexts final : public model::RowWriter {
 public:
  OtherTexts(const SplitMasker& masker, int column, std::span<const std::string> texts)
      : masker_(masker), column_(column), texts_(texts) {}

  int width() const override { return 1; }
  int64_t MostTextBytes(const core::Cell* row) const override {
    return masker_.MostTextBytes(masker_.instance_.data()) + std::ssize(texts_[*row]);
  }
  void Write(const core::Cell* row, model::CallRows& call) const override {
    masker_.Write(masker_.instance_.data(), column_, texts_[*row], call);
  }

 private:
  const SplitMasker& masker_;
  int column_;
  std::span<const std::string> texts_;
};

std::unique_ptr<model::RowWriter> SplitMasker::WithTexts(
    int column, std::span<const std::string> others) const {
  return std::make_unique<OtherTexts>(*this, column, others);
}

absl::Status SplitMasker::LeaveOutEnd(int column, int start) {
  contents_[column]->LeaveOutEnd(start);
  return Arrange();
}

std::string SplitMasker::Spell(std::span<const core::Cell> row) const {
  const auto hidden = std::ranges::count_if(features_.columns, [&](const std::vector<int>& cells) {
    return std::ranges::any_of(cells, [&](int cell) { return row[cell] != instance_[cell]; });
  });
  if (hidden == 0) return "the instance itself";
  std::string words = absl::StrCat("the instance with ", hidden, " of its ", features_.names.size(),
                                   " features hidden");
  for (const TextColumn& column : texts()) {
    tables::Dictionary texts;
    std::vector<core::Cell> cells;
    contents_[column.index]->WriteMasked(row.data() + starts_[column.index], texts, cells);
    const std::string_view left = texts[cells[0]];
    absl::StrAppend(&words, ", which leaves ",
                    left.empty() ? "the empty text" : "the text " + text::Quote(left));
  }
  return words;
}

std::vector<std::string> SplitMasker::DisplayValues(std::vector<std::string> of_request) const {
  std::vector<std::string> values;
  for (const auto& [feature, unit] : origins_)
    values.push_back(unit != nullptr ? unit->value : of_request[feature]);
  return values;
}

void SplitMasker::Describe(v1::Explanation& explanation) const {
  for (size_t k = 0; k < contents_.size(); ++k) {
    const std::optional<ColumnSplit>& split = request_.tables_.splits[k];
    if (!split || request_.tables_.features.IsFixed(static_cast<int>(k))) continue;
    v1::SplitColumn& column = *explanation.add_split_columns();
    *column.mutable_split() = split->split;
    for (const Content::Feature& unit : contents_[k]->features()) column.add_features(unit.name);
    contents_[k]->Describe(column);
  }
  if (std::ranges::max(ClosedWords()) == 0) return;
  v1::Warning& warning = *explanation.add_warnings();
  warning.set_reason("LONG_TEXT");
  warning.set_message(absl::StrCat(
      "the text is long, so the sentences that seemed to matter less were kept whole; for every "
      "word, allow ",
      RowsPerUnit(), " rows a word with max_rows"));
}

void SplitMasker::Read(int row, std::span<core::Cell> cells) const {
  std::vector<core::Cell> plain(plain_.size());
  request_.plain_background_.Read(row, plain);
  for (size_t k = 0; k < plain.size(); ++k) cells[starts_[request_.plain_columns_[k]]] = plain[k];
  for (size_t k = 0; k < contents_.size(); ++k) {
    if (contents_[k] != nullptr)
      contents_[k]->ReadReference(row, cells.subspan(starts_[k], starts_[k + 1] - starts_[k]));
  }
  for (const int cell : CellsOf(request_.tables_.features.fixed)) cells[cell] = instance_[cell];
}

int64_t SplitMasker::MostTextBytes(const core::Cell* row) const {
  int64_t bytes = 0;
  for (size_t k = 0; k < contents_.size(); ++k) {
    if (contents_[k] != nullptr) {
      bytes += contents_[k]->MostTextBytes();
    } else if (request_.types_[k] == tables::Datatype::kBytes) {
      bytes += std::ssize(request_.texts_[row[starts_[k]]]);
    }
  }
  return bytes;
}

void SplitMasker::Write(const core::Cell* row, model::CallRows& call) const {
  Write(row, -1, "", call);
}

void SplitMasker::Write(const core::Cell* row, int text_column, std::string_view text,
                        model::CallRows& call) const {
  std::vector<core::Cell>& cells = call.own_cells;
  tables::Dictionary& texts = call.own_texts;
  // With room for the whole call, the earlier rows stay where they are.
  cells.reserve(call.cell_count);
  call.rows.push_back(cells.data() + cells.size());
  call.texts = &texts;
  for (size_t k = 0; k < contents_.size(); ++k) {
    const core::Cell* own = row + starts_[k];
    if (std::cmp_equal(k, text_column)) {
      cells.push_back(texts.Intern(text));
    } else if (contents_[k] != nullptr) {
      contents_[k]->WriteMasked(own, texts, cells);
    } else {
      const bool is_text = request_.types_[k] == tables::Datatype::kBytes;
      cells.push_back(is_text ? texts.Copy(*own, request_.texts_) : *own);
    }
  }
}

}  // namespace ishap::split
