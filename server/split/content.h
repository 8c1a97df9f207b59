#pragma once

#include <span>
#include <string>
#include <vector>

#include "server/tables/datatype.h"

namespace ishap::split {

// One split column of one instance. Each of its features has a stand-in in the rows that the method
// mixes, and two stand-ins are equal exactly when the model would see the same.
class Content {
 public:
  struct Feature {
    std::string name;
    std::string value;     // for display
    core::Cell stand_in;   // of the instance
    int closed_words = 0;  // the words that it holds, if they could be features of their own
  };

  virtual ~Content() = default;

  const std::vector<Feature>& features() const { return features_; }

  // The stand-ins of a background row.
  virtual void ReadReference(int row, std::span<core::Cell> stand_ins) const = 0;
  // Appends the model's cells.
  virtual void Compose(const core::Cell* stand_ins, tables::Dictionary& texts,
                       std::vector<core::Cell>& cells) const = 0;
  virtual int64_t MostTextBytes() const = 0;
  // All but `split` and `features`.
  virtual void Describe(v1::SplitColumn& column) const = 0;
  // Gives each word of these features one of its own.
  virtual void Open(const std::vector<bool>& /*is_chosen*/) {}
  // Empty for a tensor.
  virtual std::string_view text() const { return {}; }
  // From this byte on, a text is left out of every row but the instance itself.
  virtual void LeaveOutEnd(int /*start*/) {}

 protected:
  std::vector<Feature> features_;
};

}  // namespace ishap::split
