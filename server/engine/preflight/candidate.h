#pragma once

#include "server/engine/preflight/chooser.h"
#include "server/model/reading/field_names.h"

namespace ishap::engine {

// What the sample shows of one reading.
struct Candidate {
  Candidate(const model::Reading& reading, const Inputs& inputs);

  // Its pointer, or else its tensor.
  std::string Title() const;
  bool IsInside(const Candidate& object) const;
  bool IsNamed(const std::string& name) const;

  const model::Reading* reading;
  model::NameHint hint;
  // The strongest hint among the names in its pointer.
  model::NameHint hint_of_path = model::NameHint::kNeutral;
  bool varies = false;
  bool is_steady = false;
  bool is_missing = false;      // it has no number at all
  bool is_label = false;        // It holds small integers, and its name or type suggests labels.
  bool is_probability = false;  // from 0 to 1, and adding up to 1 if there are several
  bool has_input_name = false;
  std::vector<bool> echoes;  // by column: it equals an input in every row
  std::vector<bool> column_varies;

  bool is_echo() const { return !echoes.empty() && std::ranges::all_of(echoes, std::identity()); }
};

}  // namespace ishap::engine
