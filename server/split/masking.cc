#include "server/split/masking.h"

#include "server/errors.h"
#include "server/split/split_masker.h"
#include "server/split/table_masker.h"
#include "server/split/text/long_texts.h"
#include "server/split/text/passages.h"
#include "server/split/text/text_content.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

// Without a stated budget: the features of a column, and the words that are all taken singly.
constexpr int64_t kMostUnits = 500;
constexpr int64_t kMostSingleWords = 100;

class SplitMasking final : public Masking {
 public:
  explicit SplitMasking(SplitTables tables) : tables_(std::move(tables)) {}

  bool IsTable() const override { return false; }
  bool SharesBackground() const override { return false; }

  int most_features() const override {
    size_t features = tables_.features.names.size();
    for (size_t k = 0; k < tables_.splits.size(); ++k) {
      const std::optional<ColumnSplit>& split = tables_.splits[k];
      if (!split) continue;
      features += split->is_text() ? MostFeaturesOfText(split->split, *tables_.instances[k])
                                   : split->segments->names.size();
    }
    return static_cast<int>(features);
  }

  absl::StatusOr<MaskerOf> Bind(std::vector<tables::Datatype> types, std::span<const int> order,
                                tables::Dictionary& /*texts*/) const override {
    ISHAP_ASSIGN(const std::shared_ptr<const SplitRequest> request,
                 SplitRequest::Make(tables_, order, std::move(types)));
    return [request](int instance) { return request->Split(instance); };
  }

 private:
  int MostFeaturesOfText(const v1::Split& split, const v1::Column& column) const {
    int most = 0;
    for (int row = 0; column.has_tensors() && row < tables::RowCount(column); ++row) {
      const auto content = SplitPassages(split, column, row, tables_.most_units);
      if (content.ok()) most = std::max(most, static_cast<int>((*content)->features().size()));
    }
    for (const std::string_view text : column.texts().values()) {
      if (std::ssize(text) <= most) continue;  // each feature has at least one byte
      const auto content = SplitText(split, text, tables_.most_single_words, tables_.most_units);
      if (!content.ok()) continue;
      const auto& features = (*content)->features();
      const int count = static_cast<int>(features.size());
      const bool may_open = std::ranges::any_of(features, &Content::Feature::closed_words);
      most =
          std::max(most, count + (may_open ? RoomForWords(count, tables_.most_single_words) : 0));
    }
    return most;
  }

  SplitTables tables_;
};

void ChooseComparedColumns(const Splits& splits, Tables& tables) {
  bool uses_background = false;
  for (int k = 0; k < std::ssize(tables.background); ++k) {
    const v1::Column*& column = tables.background[k];
    const bool has_own_reference = !splits.empty() && splits[k] && !splits[k]->uses_background();
    if (column == nullptr || has_own_reference) column = tables.instances[k];
    const bool is_compared = !has_own_reference && !tables.features.IsFixed(k);
    tables.compared.push_back(is_compared ? column : nullptr);
    if (is_compared) tables.background_rows = tables::RowCount(*column);
    uses_background |= is_compared;
  }
  if (!uses_background) tables.weights = {};
}

}  // namespace

absl::StatusOr<std::unique_ptr<Masking>> ChooseMasking(const Stated& stated, int64_t max_features,
                                                       Tables& tables, core::Options& options) {
  // A stated budget says what the work may cost, and so lifts the limits that stand in for one.
  const int64_t affordable = options.max_rows.value_or(0) / RowsPerUnit();
  const int64_t most_units = std::min(max_features, std::max(kMostUnits, affordable));
  const int64_t most_single_words = std::min(most_units, std::max(kMostSingleWords, affordable));
  // A fixed tensor is split like any other, but takes no reference from the background.
  for (const int k : tables.features.fixed) {
    if (tables.instances[k]->has_tensors()) tables.background[k] = nullptr;
  }
  ISHAP_ASSIGN(Splits splits, MakeSplits(stated, tables, static_cast<int>(most_units)));
  ChooseComparedColumns(splits, tables);
  if (splits.empty()) return MaskTable(tables);

  if (options.value_function == core::ValueFunction::kObservational) {
    return Error(
        reason::kInvalidOption,
        "the observational value function is for tables, and cannot fill in a split column");
  }
  // Models of text and tensors are about a thousand times slower than trees.
  options.speed = tables.fills_chat ? core::ModelSpeed::kVerySlow : core::ModelSpeed::kSlow;
  return std::make_unique<SplitMasking>(SplitTables{tables, std::move(splits),
                                                    static_cast<int>(most_single_words),
                                                    static_cast<int>(most_units)});
}

}  // namespace ishap::split
