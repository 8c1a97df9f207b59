#pragma once

#include <functional>
#include <memory>

#include "core/options.h"
#include "core/result.h"
#include "server/model/protocol/bound_table.h"
#include "server/model/row_writer.h"
#include "server/request/features.h"

// The method only mixes the rows of a table. A masker presents any input as such a table, and turns
// each mixed row back into what the model takes. For a real table it has nothing to do.
namespace ishap::split {

// A column whose text is split, with the instance's text.
struct TextColumn {
  int index = 0;
  const v1::Split* split = nullptr;
  std::string_view text;
};

// One instance and its background, as the method sees them.
class Masker : public model::RowWriter {
 public:
  virtual const core::Schema& schema() const = 0;
  virtual const request::Features& features() const = 0;
  virtual const core::RowSource& background() const = 0;
  virtual std::span<const core::Cell> instance() const = 0;

  // Maps columns of the request to their cells in the method's rows.
  virtual std::vector<int> CellsOf(const std::vector<int>& columns) const { return columns; }

  // Explains the features as they are now, with these options.
  using Explainer = std::function<absl::StatusOr<core::Explanation>(const core::Options&)>;
  // A masker whose features are coarse may explain them once, and then split those that matter.
  // That changes the schema, features, background and instance.
  virtual absl::Status Refine(const core::Options& /*options*/, const Explainer& /*explain*/) {
    return absl::OkStatus();
  }

  virtual std::vector<TextColumn> texts() const { return {}; }
  // Writes the instance with other texts in one of those columns. A row is an index into `others`,
  // which must outlive the writer.
  virtual std::unique_ptr<model::RowWriter> WithTexts(
      int /*column*/, std::span<const std::string> /*others*/) const {
    return nullptr;
  }
  // Tells the masker that the model does not read this column's text from byte `start` on. That
  // changes the instance's row.
  virtual absl::Status LeaveOutEnd(int /*column*/, int /*start*/) { return absl::OkStatus(); }

  // What the model gets for a row of a split input, in words. Empty for a table.
  virtual std::string Spell(std::span<const core::Cell> /*row*/) const { return ""; }
  // Each feature's value for display, given those of the request's features.
  virtual std::vector<std::string> DisplayValues(std::vector<std::string> of_request) const {
    return of_request;
  }
  // Adds what a reader needs to know of how the input was split.
  virtual void Describe(v1::Explanation& /*explanation*/) const {}
};

// The checked tables of a request, with their columns in the model's order.
struct Tables {
  // If the background lacks a split or fixed column, the instances' column takes its place here.
  model::Columns background;
  model::Columns instances;
  // The background again, with null for each column that does not take its values from there.
  model::Columns compared;
  int64_t background_rows = 1;  // of those columns
  std::span<const double> weights;
  request::Features features;  // Here a split column still counts as one feature.
  // The model is a language model, so a list of texts holds passages, which are joined into one
  // text.
  bool fills_chat = false;

  // The columns' names, as the background spells them if it has the column.
  std::vector<std::string> Names() const {
    std::vector<std::string> names;
    for (size_t k = 0; k < instances.size(); ++k)
      names.push_back((background[k] != nullptr ? background : instances)[k]->name());
    return names;
  }
};

// How the instances of one request are masked, as far as that is known without the model.
class Masking {
 public:
  virtual ~Masking() = default;

  // Whether the method's cells are the model's own, and all instances have the same features.
  virtual bool IsTable() const = 0;
  // Whether all instances have the same background rows too.
  virtual bool SharesBackground() const = 0;

  // An upper bound on the features of any instance.
  virtual int most_features() const = 0;

  // Gives an instance's masker, or says why that instance cannot be explained. It is safe to call
  // from several threads, and must outlive the maskers.
  using MaskerOf = std::function<absl::StatusOr<std::unique_ptr<Masker>>(int instance)>;
  // Prepares masking for a model whose columns have these types. The maskers read the background's
  // rows in `order`. This object, `order` and `texts` must outlive the result.
  virtual absl::StatusOr<MaskerOf> Bind(std::vector<tables::Datatype> types,
                                        std::span<const int> order,
                                        tables::Dictionary& texts) const = 0;
};

}  // namespace ishap::split
