#include "server/split/masking.h"

#include "server/errors.h"
#include "server/split/split_masker.h"
#include "server/split/table_masker.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

// Without a stated budget: the features of a column, and the words that are all taken singly.
constexpr int64_t kMostUnits = 500;
constexpr int64_t kMostSingleWords = 100;

class SplitMasking final : public Masking {
 public:
  explicit SplitMasking(SplitTables tables) : tables_(std::move(tables)) {}

  bool SharesBackground() const override { return false; }

  // Shared: the tensors as cells, with their segments. In a call: the model's rows. For an
  // instance: its cells and its reference, as numbers and as cells.
  Needs needs() const override {
    Needs needs{.features = std::ssize(tables_.features.names)};
    int64_t cells = 0;
    int64_t text_bytes = 0;
    for (size_t k = 0; k < tables_.splits.size(); ++k) {
      const std::optional<ColumnSplit>& split = tables_.splits[k];
      const v1::Column& column = *tables_.instances[k];
      if (!split) continue;
      // A byte of text takes no more than a cell does, in a call or in an instance.
      if (split->is_text()) {
        int64_t longest = 0;
        for (const std::string& text : column.texts().values())
          longest = std::max(longest, std::ssize(text));
        text_bytes += longest;
        needs.features += MostUnitsIn(longest);
        continue;
      }
      const int64_t own = tables::CellsPerRow(column);
      const int64_t rows = split->uses_background() ? tables::RowCount(*tables_.background[k]) : 0;
      cells += own;
      needs.features += std::ssize(split->segments->names);
      needs.shared_bytes += own * (24 + 16 * rows);
      needs.shared_bytes +=
          3 * static_cast<int64_t>(column.tensors().texts().SpaceUsedExcludingSelfLong());
    }
    const int64_t in_call = std::max(cells, std::min(model::kMostCellsInCall, 2'048 * cells));
    needs.bytes_per_call = 8 * (in_call + text_bytes) + (int64_t{6} << 20);
    needs.bytes_per_instance = 40 * (cells + text_bytes);
    return needs;
  }

  absl::StatusOr<MaskerOf> Bind(std::vector<model::Datatype> types,
                                model::Dictionary& /*texts*/) const override {
    ISHAP_ASSIGN(const std::shared_ptr<const SplitRequest> request,
                 SplitRequest::Make(tables_, std::move(types)));
    return [request](int instance) { return request->Split(instance); };
  }

 private:
  int64_t MostUnitsIn(int64_t text_bytes) const {
    return std::min<int64_t>(text_bytes, tables_.most_units);
  }

  SplitTables tables_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Masking>> ChooseMasking(const Stated& stated, int64_t max_features,
                                                       Tables& tables, core::Options& options) {
  // A stated budget says what the work may cost, and so lifts the limits that stand in for one.
  const int64_t affordable = options.max_rows.value_or(0) / RowsPerUnit();
  const int64_t most_units = std::min(max_features, std::max(kMostUnits, affordable));
  const int64_t most_single_words = std::min(most_units, std::max(kMostSingleWords, affordable));
  ISHAP_ASSIGN(Splits splits, MakeSplits(stated, tables.instances, tables.background,
                                         tables.features, static_cast<int>(most_units)));
  for (size_t k = 0; k < tables.background.size(); ++k) {
    if (splits.empty() || !splits[k] || splits[k]->uses_background())
      tables.background_rows = tables::RowCount(*tables.background[k]);
  }
  if (splits.empty()) return MaskTable(tables);

  if (options.value_function == core::ValueFunction::kObservational) {
    return Error(
        reason::kInvalidOption,
        "the observational value function is for tables, and cannot fill in a split column");
  }
  // Models of text and tensors are about a thousand times slower than trees.
  options.slow_model = true;
  for (size_t k = 0; k < splits.size(); ++k) {
    if (splits[k] && !splits[k]->uses_background()) tables.background[k] = tables.instances[k];
  }
  if (!UsesBackground(splits)) tables.weights = {};
  return std::make_unique<SplitMasking>(SplitTables{tables, std::move(splits),
                                                    static_cast<int>(most_single_words),
                                                    static_cast<int>(most_units)});
}

}  // namespace ishap::split
