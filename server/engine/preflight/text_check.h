#pragma once

#include "core/control.h"
#include "server/model/remote_model.h"
#include "server/split/masker.h"

namespace ishap::engine {

// Checks two things that hiding words cannot show: whether the model reads the whole text, and
// whether punctuation affects it. It sends only as many rows as the budget and the deadline allow.
class TextCheck {
 public:
  // Makes the masker leave out what the model does not read.
  static absl::StatusOr<TextCheck> Run(split::Masker& masker, model::RemoteModel& model,
                                       const core::Options& options, const core::Control& control);

  const core::Usage& usage() const { return usage_; }
  bool has_changed_masker() const { return !unread_.empty(); }
  std::vector<v1::Warning> WarningsFor(const core::Explanation& result,
                                       const core::Options& options) const;

 private:
  struct Punctuation {
    std::vector<std::string> marks;
    std::vector<double> outputs_without;
  };

  core::Usage usage_;
  std::vector<v1::Warning> unread_;
  std::vector<Punctuation> punctuation_;
};

}  // namespace ishap::engine
