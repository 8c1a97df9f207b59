#include "server/split/table_masker.h"

#include "server/errors.h"
#include "server/split/bound_background.h"

namespace ishap::split {
namespace {

// The tables in the model's types.
struct BoundTables {
  core::Schema schema;
  model::PlainRowWriter writer;
  BoundBackground background;
  std::vector<absl::StatusOr<std::vector<core::Cell>>> instances;
};

class TableMasker final : public Masker, public core::RowSource {
 public:
  TableMasker(const BoundTables& tables, const request::Features& features, int instance)
      : tables_(tables), features_(features), instance_(*tables.instances[instance]) {}

  const core::Schema& schema() const override { return tables_.schema; }
  const request::Features& features() const override { return features_; }
  const core::RowSource& background() const override { return *this; }
  std::span<const core::Cell> instance() const override { return instance_; }

  int row_count() const override { return tables_.background.row_count(); }
  void Read(int row, std::span<core::Cell> cells) const override {
    tables_.background.Read(row, cells);
    for (const int column : features_.fixed) cells[column] = instance_[column];
  }

  int width() const override { return tables_.writer.width(); }
  int64_t MostTextBytes(const core::Cell* row) const override {
    return tables_.writer.MostTextBytes(row);
  }
  void Write(const core::Cell* row, model::CallRows& call) const override {
    tables_.writer.Write(row, call);
  }

 private:
  const BoundTables& tables_;
  const request::Features& features_;
  std::span<const core::Cell> instance_;
};

class TableMasking final : public Masking {
 public:
  explicit TableMasking(Tables tables) : tables_(std::move(tables)) {
    for (const int k : tables_.features.fixed) {
      const v1::Column& column = *tables_.instances[k];
      for (int row = 1; row < tables::RowCount(column); ++row)
        has_one_context_ &= tables::ValueAt(column, row) == tables::ValueAt(column, 0);
    }
  }

  bool IsTable() const override { return true; }
  bool SharesBackground() const override { return has_one_context_; }
  int most_features() const override { return static_cast<int>(tables_.features.names.size()); }

  absl::StatusOr<MaskerOf> Bind(std::vector<tables::Datatype> types, std::span<const int> order,
                                tables::Dictionary& texts) const override {
    ISHAP_ASSIGN(auto background, BoundBackground::Make(tables_.compared, order, types, texts));
    const auto bound = std::make_shared<BoundTables>(BoundTables{
        model::SchemaOf(types, tables_.features.columns), {types, texts}, std::move(background)});
    for (int k = 0; k < tables::RowCount(*tables_.instances[0]); ++k)
      bound->instances.push_back(model::BindRow(tables_.instances, k, types, texts));
    if (bound->instances.size() == 1)
      ISHAP_RETURN_IF_ERROR(WithContext(bound->instances[0].status(), "the instance"));
    return [this, bound](int instance) -> absl::StatusOr<std::unique_ptr<Masker>> {
      ISHAP_RETURN_IF_ERROR(bound->instances[instance].status());
      return std::make_unique<TableMasker>(*bound, tables_.features, instance);
    };
  }

 private:
  Tables tables_;
  bool has_one_context_ = true;  // all instances agree in the fixed columns
};

}  // namespace

std::unique_ptr<Masking> MaskTable(Tables tables) {
  return std::make_unique<TableMasking>(std::move(tables));
}

}  // namespace ishap::split
