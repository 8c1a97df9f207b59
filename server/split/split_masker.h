#pragma once

#include <memory>
#include <span>

#include "server/split/bound_background.h"
#include "server/split/masker.h"
#include "server/split/tensor_content.h"

// The masker for text and tensors. A feature is a set of positions in the model's input, such as a
// word or a patch, which hold either the instance's content or the reference's. The method mixes
// rows that have one cell for each feature, just as it mixes a table's rows. The positions are
// filled in only when a call is sent.
namespace ishap::split {

struct SplitTables : Tables {
  Splits splits;
  int most_single_words = 0;
  int most_units = 0;
};

class SplitMasker;

// What the instances of a request with split columns share. Read-only once made.
class SplitRequest {
 public:
  // `tables` and `order`, which is that of the background's rows, must outlive the result.
  static absl::StatusOr<std::unique_ptr<SplitRequest>> Make(const SplitTables& tables,
                                                            std::span<const int> order,
                                                            std::vector<tables::Datatype> types);

  absl::StatusOr<std::unique_ptr<Masker>> Split(int instance) const;

 private:
  friend class SplitMasker;

  SplitRequest(const SplitTables& tables, std::vector<tables::Datatype> types)
      : tables_(tables), types_(std::move(types)) {}

  const SplitTables& tables_;
  std::vector<tables::Datatype> types_;
  std::vector<std::unique_ptr<TensorColumn>> tensors_;  // by column

  // The columns that are not split.
  std::vector<int> plain_columns_;
  tables::Dictionary texts_;
  BoundBackground plain_background_;
  std::vector<absl::StatusOr<std::vector<core::Cell>>> plain_instances_;
};

class SplitMasker final : public Masker, public core::RowSource {
 public:
  const core::Schema& schema() const override { return schema_; }
  const request::Features& features() const override { return features_; }
  const core::RowSource& background() const override { return *this; }
  std::span<const core::Cell> instance() const override { return instance_; }
  std::vector<int> CellsOf(const std::vector<int>& columns) const override;
  // Splits the most important sentences of a long text into words.
  absl::Status Refine(const core::Options& options, const Explainer& explain) override;
  std::vector<TextColumn> texts() const override;
  std::unique_ptr<model::RowWriter> WithTexts(int column,
                                              std::span<const std::string> others) const override;
  absl::Status LeaveOutEnd(int column, int start) override;
  std::string Spell(std::span<const core::Cell> row) const override;
  std::vector<std::string> DisplayValues(std::vector<std::string> of_request) const override;
  void Describe(v1::Explanation& explanation) const override;

  int row_count() const override { return static_cast<int>(request_.tables_.background_rows); }
  void Read(int row, std::span<core::Cell> cells) const override;

  int width() const override { return starts_.back(); }
  int64_t MostTextBytes(const core::Cell* row) const override;
  void Write(const core::Cell* row, model::CallRows& call) const override;

 private:
  friend class SplitRequest;
  class OtherTexts;

  struct Origin {
    int feature;                   // of the request
    const Content::Feature* unit;  // null for a column that is not split
  };

  SplitMasker(const SplitRequest& request, std::span<const core::Cell> plain)
      : request_(request), plain_(plain) {}
  // Puts `text` into `text_column`, unless that is negative.
  void Write(const core::Cell* row, int text_column, std::string_view text,
             model::CallRows& call) const;
  absl::Status Arrange();
  absl::Status AddFeatures();
  // For each feature, the number of words into which it could be split.
  std::vector<int> ClosedWords() const;
  // Splits each chosen sentence, so that each of its words is a feature.
  absl::Status Open(const std::vector<bool>& is_chosen);

  const SplitRequest& request_;
  std::span<const core::Cell> plain_;
  std::vector<std::unique_ptr<Content>> contents_;  // by column, and null where it is not split

  std::vector<int> starts_;  // The index of each column's first cell, followed by the row's width.
  std::vector<core::Cell> instance_;
  core::Schema schema_;
  request::Features features_;
  std::vector<Origin> origins_;
};

}  // namespace ishap::split
