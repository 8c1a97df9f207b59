#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "core/model.h"
#include "server/tables/datatype.h"

namespace ishap::model {

using tables::Datatype;
using tables::Dictionary;

// Where some numbers stand in a reply.
struct Place {
  std::string tensor;   // empty if the reply is plain JSON
  std::string pointer;  // into JSON, which a tensor of text may hold too

  friend auto operator<=>(const Place&, const Place&) = default;
};

// One field or tensor of a reply that has a number, or several numbers, for each row. A protocol
// reports all readings of a reply, and the engine chooses the one to explain.
struct Reading {
  Place place;
  std::string name;  // The last name in its pointer, or the tensor's name.
  core::Predictions predictions;
  Datatype type = Datatype::kFp64;
  std::vector<std::string> class_names;  // if the model tells them
  // The columns are an object's members, each of which is a reading too.
  bool joins_members = false;
  // Labels that stand beside the numbers, one for each number.
  std::vector<std::string> labels;
  std::string labels_name;
  std::string version;
  absl::Status problem;  // Set if the field turned out to hold no usable numbers.

  int rows() const { return static_cast<int>(predictions.values.size()) / predictions.width; }
  // `count` of its rows.
  Reading Rows(int first, int count) const;
};

using Readings = std::vector<Reading>;

// Adds the readings of a call with further rows. Those that only one of the calls has are dropped.
void AppendRows(Readings& readings, const Readings& further);

// The reading that is explained, and what the labels beside it mean.
struct Choice {
  enum class Labels {
    kUnrelated,
    // A label stands beside the score, so we watch that the score is not the winning label's.
    kBeside,
    // The score is the winning label's, and the other of the two classes gets 1 - score.
    kOfWinner,
    kOfColumns,  // each row names its own columns
  };

  Place place;
  Labels labels = Labels::kUnrelated;
  std::string labels_name;
  std::vector<std::string> classes;  // in the order of the columns to be made
  bool is_stated = false;            // the user has named this very place
};

// Gives every row a column for each of the choice's classes, by the row's own labels.
absl::Status MatchClasses(const Choice& choice, Reading& reading);

}  // namespace ishap::model
