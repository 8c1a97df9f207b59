#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/tables/datatype.h"

namespace ishap::split {

// One split column of one instance, such as a text or an image. In the method's rows, each of its
// features is a single cell, which SHAP calls a simplified input. Two simplified inputs are equal
// exactly when the model would see the same content.
class Content {
 public:
  struct Feature {
    std::string name;
    std::string value;  // for display
    // The instance's simplified input.
    core::Cell simplified_input;
    int closed_words = 0;  // For a sentence that could be split further, the number of its words.
  };

  virtual ~Content() = default;

  const std::vector<Feature>& features() const { return features_; }

  // Reads the simplified inputs of a background row.
  virtual void ReadReference(int row, std::span<core::Cell> simplified_inputs) const = 0;
  // Appends the cells that the model gets for these simplified inputs.
  virtual void WriteMasked(const core::Cell* simplified_inputs, tables::Dictionary& texts,
                           std::vector<core::Cell>& cells) const = 0;
  virtual int64_t MostTextBytes() const = 0;
  // Fills in all fields except `split` and `features`.
  virtual void Describe(v1::SplitColumn& column) const = 0;
  // Splits each chosen sentence, so that each of its words is a feature.
  virtual void Open(const std::vector<bool>& /*is_chosen*/) {}
  // Empty for a tensor.
  virtual std::string_view text() const { return {}; }
  // From this byte on, a text is left out of every row but the instance itself.
  virtual void LeaveOutEnd(int /*start*/) {}

 protected:
  std::vector<Feature> features_;
};

}  // namespace ishap::split
