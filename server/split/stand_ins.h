#pragma once

#include <memory>
#include <span>

#include "server/model/composer.h"
#include "server/model/protocol/bound_table.h"
#include "server/split/tensor_content.h"

// A feature is a set of places in the model's inputs, which take either the instance's content or
// the reference's. The method mixes rows that have one cell for each such set, as it mixes those of
// a table, and the places are filled in only when a call is sent.
namespace ishap::split {

struct SplitTables {
  const Splits& splits;
  const model::Columns& background;  // in place of a split column that it lacks, the instances'
  const model::Columns& instances;
  const request::Features& features;  // with a split column as one
  int most_single_words = 0;
  int most_units = 0;
};

class StandIns;

// What the instances of a request with split columns share. Read-only once made.
class SplitRequest {
 public:
  // What `tables` refers to must outlive the result.
  static absl::StatusOr<std::unique_ptr<SplitRequest>> Make(const SplitTables& tables,
                                                            std::vector<model::Datatype> types);

  absl::StatusOr<std::unique_ptr<StandIns>> Split(int instance) const;

 private:
  friend class StandIns;

  SplitRequest(const SplitTables& tables, std::vector<model::Datatype> types)
      : tables_(tables), types_(std::move(types)) {}

  SplitTables tables_;
  std::vector<model::Datatype> types_;
  int row_count_ = 1;
  std::vector<std::unique_ptr<TensorColumn>> tensors_;  // by column

  // The columns that are not split.
  std::vector<int> plain_columns_;
  model::Dictionary texts_;
  model::BoundTable plain_background_;
  std::vector<absl::StatusOr<std::vector<core::Cell>>> plain_instances_;
};

// One instance and its background, as the method sees them.
class StandIns final : public core::RowSource, public model::Composer {
 public:
  const core::Schema& schema() const { return schema_; }
  const request::Features& features() const { return features_; }
  std::span<const core::Cell> instance() const { return instance_; }
  // For each feature, the words in it that could be features of their own.
  const std::vector<int>& closed_words() const { return closed_words_; }
  // Gives each word of these features one of its own, which changes all of the above.
  absl::Status Open(const std::vector<bool>& is_chosen);

  // Each feature's value for display, given those of the request's features.
  std::vector<std::string> DisplayValues(std::span<const std::string> of_request) const;
  void Describe(v1::Explanation& explanation) const;

  int row_count() const override { return request_.row_count_; }
  void Read(int row, std::span<core::Cell> cells) const override;

  int width() const override { return starts_.back(); }
  int64_t MostTextBytes(const core::Cell* row) const override;
  void Compose(const core::Cell* row, model::Dictionary& texts,
               std::vector<core::Cell>& cells) const override;

 private:
  friend class SplitRequest;

  struct Origin {
    int feature;                   // of the request
    const Content::Feature* unit;  // null for a column that is not split
  };

  StandIns(const SplitRequest& request, std::span<const core::Cell> plain)
      : request_(request), plain_(plain) {}
  absl::Status Arrange();
  absl::Status AddFeatures();

  const SplitRequest& request_;
  std::span<const core::Cell> plain_;
  std::vector<std::unique_ptr<Content>> contents_;  // by column, and null where it is not split

  std::vector<int> starts_;  // each column's first stand-in, and the end
  std::vector<core::Cell> instance_;
  core::Schema schema_;
  request::Features features_;
  std::vector<Origin> origins_;
  std::vector<int> closed_words_;
};

}  // namespace ishap::split
