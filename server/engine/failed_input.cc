#include "server/engine/failed_input.h"

#include <array>
#include <cmath>

#include "server/errors.h"

namespace ishap::engine {
namespace {

const char* WayOutFor(const split::Masker& masker) {
  const std::vector<split::TextColumn> texts = masker.texts();
  if (texts.empty()) return "Make the model accept that, or give another reference or background";
  return texts[0].split->mask().empty()
             ? "Make the model accept that, or give a mask, such as '[MASK]', to stand for hidden "
               "words"
             : "Make the model accept that, or give another mask";
}

}  // namespace

absl::Status CheckForNumbers(const core::Batch& batch, const core::Predictions& answers,
                             const split::Masker& masker) {
  for (size_t row = 0; std::cmp_less(row, batch.rows); ++row) {
    const auto outputs = std::span(answers.values).subspan(row * answers.width, answers.width);
    if (std::ranges::any_of(outputs, [](double output) { return std::isfinite(output); })) continue;
    const auto cells = batch.cells.subspan(row * masker.width(), masker.width());
    const std::string input = masker.Spell(cells);
    if (input.empty()) break;  // the method has advice for tables
    const bool is_instance = std::ranges::equal(cells, masker.instance());
    return Error(reason::kModelOutputInvalid, "the model answered ",
                 std::isnan(outputs[0]) ? "NaN" : "infinity", " for ", input, ". ",
                 is_instance ? "It must give a finite number" : WayOutFor(masker));
  }
  return absl::OkStatus();
}

absl::Status WithRefusedInput(absl::Status failure, const split::Masker& masker,
                              model::Session& session, const model::SharedContract& contract) {
  if (!HasReason(failure, reason::kModelRefused) || masker.Spell(masker.instance()).empty())
    return failure;
  std::vector<core::Cell> hidden(masker.width());
  masker.background().Read(0, hidden);
  const std::array<core::Batch, 2> rows{{{masker.instance(), 1}, {hidden, 1}}};
  const auto replies = session.dispatcher.Probe(contract, rows, masker);
  if (!replies[0].ok()) return failure;
  const std::string cause = HasReason(replies[1].status(), reason::kModelRefused)
                                ? absl::StrCat(masker.Spell(hidden), ". ", WayOutFor(masker))
                                : "a batch of several copies of it, each with some features hidden";
  return WithMessage(failure, absl::StrCat("the model takes the instance, but not ", cause,
                                           ". The failure: ", failure.message()));
}

}  // namespace ishap::engine
