#include "server/model/reading/reading.h"

#include <map>

#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

absl::Status OtherClasses(const Choice& choice, std::span<const std::string> labels) {
  return Error(reason::kModelOutputInvalid, "the model scores the classes ",
               text::QuoteAll(choice.classes), " in one row and ", text::QuoteAll(labels),
               " in another; have it give every class a score (top_k=None, for a Hugging Face "
               "pipeline)");
}

absl::Status OrderByLabels(const Choice& choice, Reading& reading) {
  const size_t width = choice.classes.size();
  const std::vector<double>& given = reading.predictions.values;
  if (std::cmp_not_equal(reading.predictions.width, width) || reading.labels.size() != given.size())
    return OtherClasses(
        choice, std::span(reading.labels)
                    .first(std::min<size_t>(reading.labels.size(), reading.predictions.width)));
  absl::flat_hash_map<std::string, size_t> columns;
  for (const std::string& name : choice.classes) columns.emplace(name, columns.size());
  std::vector<double> ordered(given.size());
  std::vector<bool> filled(given.size());
  for (size_t k = 0; k < given.size(); ++k) {
    const size_t start = k - k % width;
    const auto column = columns.find(reading.labels[k]);
    if (column == columns.end() || filled[start + column->second])
      return OtherClasses(choice, std::span(reading.labels).subspan(start, width));
    ordered[start + column->second] = given[k];
    filled[start + column->second] = true;
  }
  reading.predictions.values = std::move(ordered);
  return absl::OkStatus();
}

absl::Status CompleteWinner(const Choice& choice, Reading& reading) {
  std::vector<double> both;
  for (size_t row = 0; const double score : reading.predictions.values) {
    const std::string label = row < reading.labels.size() ? reading.labels[row++] : "";
    const bool first = label == choice.classes[0];
    if ((!first && label != choice.classes[1]) || score < 0.5 || score > 1 ||
        reading.predictions.width != 1) {
      return Error(
          reason::kModelOutputInvalid, "the model gives ", text::Quote(label), " with ", score,
          ", which is not the likelier of the classes ", text::QuoteAll(choice.classes),
          " with its probability; leave out the class names, or have it score every class");
    }
    both.insert(both.end(), {first ? score : 1 - score, first ? 1 - score : score});
  }
  reading.predictions = {std::move(both), 2};
  return absl::OkStatus();
}

}  // namespace

Reading Reading::Rows(int first, int count) const {
  Reading part = *this;
  const auto cut = [&](auto& items) {
    if (items.empty()) return;
    items.erase(items.begin(), items.begin() + ptrdiff_t{first} * predictions.width);
    items.resize(static_cast<size_t>(count) * predictions.width);
    items.shrink_to_fit();
  };
  cut(part.predictions.values);
  cut(part.labels);
  return part;
}

void AppendRows(Readings& readings, const Readings& further) {
  std::map<Place, const Reading*> by_place;
  for (const Reading& reading : further) by_place[reading.place] = &reading;
  std::erase_if(readings,
                [&](const Reading& reading) { return !by_place.contains(reading.place); });
  for (Reading& reading : readings) {
    const Reading& more = *by_place[reading.place];
    reading.problem.Update(more.problem);
    if (more.predictions.width != reading.predictions.width) {
      reading.problem.Update(Error(reason::kModelOutputInvalid, "the model's output ",
                                   text::Quote(reading.name), " must keep one shape"));
    }
    const auto append = [](auto& items, const auto& added) {
      items.insert(items.end(), added.begin(), added.end());
    };
    append(reading.predictions.values, more.predictions.values);
    append(reading.labels, more.labels);
    if (!reading.problem.ok()) reading.predictions = {};
    if (reading.labels.size() != reading.predictions.values.size()) reading.labels.clear();
  }
}

absl::Status MatchClasses(const Choice& choice, Reading& reading) {
  if (choice.classes.empty()) return absl::OkStatus();
  reading.class_names = choice.classes;
  return choice.labels == Choice::Labels::kOfWinner ? CompleteWinner(choice, reading)
                                                    : OrderByLabels(choice, reading);
}

}  // namespace ishap::model
