#include "server/engine/preflight/candidate.h"

#include <cmath>

#include "core/base/text/unicode.h"
#include "server/engine/preflight/answers.h"
#include "server/engine/probabilities.h"
#include "server/model/reading/pointer.h"

namespace ishap::engine {
namespace {

using model::NameHint;

// Limit: columns of one output that are compared with the inputs.
constexpr int kMostEchoColumns = 1'000;
constexpr double kLargestLabel = 1'000;

model::Tokens PathOf(const model::Place& place) {
  model::Tokens path = model::ParsePointer(place.pointer).value_or(model::Tokens());
  path.insert(path.begin(), place.tensor);
  return path;
}

// Within the rounding of a server that holds its inputs in single precision.
bool RepeatsColumn(const Answers& answers, int column, const Inputs& inputs, int input) {
  const core::CellKind kind = inputs.schema.columns[input];
  for (int row = 0; row < inputs.sample.size(); ++row) {
    const double sent = core::NumberIn(inputs.sample.row(row)[input], kind);
    const double got = answers.At(row, column);
    if (!(std::abs(got - sent) <= 0x1p-22 * std::abs(sent)) &&
        !(std::isnan(sent) && std::isnan(got)))
      return false;
  }
  return kind != core::CellKind::kCategory;
}

}  // namespace

Candidate::Candidate(const model::Reading& reading, const Inputs& inputs)
    : reading(&reading), hint(model::HintOf(reading.name)) {
  for (const std::string& name : PathOf(reading.place))
    hint_of_path = std::max(hint_of_path, model::HintOf(name));
  const std::vector<double>& values = reading.predictions.values;
  is_missing = std::ranges::all_of(values, [](double value) { return std::isnan(value); });
  if (is_missing) return;

  const Answers answers(inputs.sample, reading);
  varies = answers.Varies();
  is_steady = answers.is_steady();
  const auto all_within = [&](double low, double high, bool whole) {
    return std::ranges::all_of(values, [&](double value) {
      return value >= low && value <= high && (!whole || value == std::trunc(value));
    });
  };
  is_probability =
      answers.width() == 1 ? all_within(0, 1, false) : AreProbabilities(reading.predictions);
  const bool is_called_label =
      model::NamesOneLabel(reading.name) || Info(reading.type).kind == core::CellKind::kInteger;
  is_label = (is_called_label && all_within(-1, kLargestLabel, true)) ||
             (hint <= NameHint::kPrediction && answers.width() == 1 && all_within(0, 1, true));
  has_input_name = std::ranges::any_of(inputs.columns, [&](const model::ColumnInfo& column) {
    return text::CaseFold(column.name) == text::CaseFold(reading.name);
  });
  for (int column = 0; column < answers.width() && answers.width() <= kMostEchoColumns; ++column) {
    column_varies.push_back(answers.Varies(column));
    bool echo = false;
    for (int input = 0; input < inputs.schema.column_count() && !echo; ++input)
      echo = RepeatsColumn(answers, column, inputs, input);
    echoes.push_back(echo);
  }
}

std::string Candidate::Title() const {
  const model::Place& place = reading->place;
  return !place.pointer.empty()  ? place.pointer
         : !place.tensor.empty() ? place.tensor
                                 : reading->name;
}

bool Candidate::IsInside(const Candidate& object) const {
  const model::Place& outer = object.reading->place;
  return reading->place.tensor == outer.tensor && !reading->joins_members &&
         std::ranges::count(object.reading->class_names, PathOf(reading->place).back()) > 0 &&
         reading->place.pointer ==
             model::AppendToPointer(outer.pointer, PathOf(reading->place).back());
}

bool Candidate::IsNamed(const std::string& name) const {
  const model::Tokens path = PathOf(reading->place);
  return std::find(path.begin() + 1, path.end(), name) != path.end();
}

}  // namespace ishap::engine
