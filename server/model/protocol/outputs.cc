#include "server/model/protocol/outputs.h"

#include <cmath>

#include "absl/strings/str_join.h"
#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/model/protocol/http/reply_reader.h"
#include "server/model/reading/field_names.h"
#include "server/model/reading/pointer.h"

namespace ishap::model {
namespace {

// 0 for a shape that no reply can fill.
size_t CountOf(const TensorSpec& output) {
  size_t count = 1;
  for (const int64_t size : output.shape) {
    // No reply holds more numbers than bytes, and the cap keeps the product from overflowing.
    count = size < 1 ? 0 : std::min(count * std::min<size_t>(size, kMaxReplyBytes), kMaxReplyBytes);
  }
  return count < kMaxReplyBytes ? count : 0;
}

bool HoldsJson(const std::vector<std::string>& texts) {
  const std::string_view first = texts.empty() ? "" : text::Trim(texts[0]);
  return first.starts_with('{') || first.starts_with('[');
}

std::vector<double> ColumnOf(const core::Predictions& matrix, size_t column) {
  std::vector<double> values;
  for (size_t k = column; k < matrix.values.size(); k += matrix.width)
    values.push_back(matrix.values[k]);
  return values;
}

// Empty unless all are whole.
std::vector<std::string> AsLabels(const std::vector<double>& numbers, Datatype type) {
  std::vector<std::string> texts;
  for (const double label : numbers) {
    if (label != std::trunc(label)) return {};
    texts.push_back(type != Datatype::kBool ? text::FormatNumber(label)
                    : label != 0            ? "true"
                                            : "false");
  }
  return texts;
}

bool NeedsLabels(const CallPlan& plan) { return !plan.choice || !plan.choice->labels_name.empty(); }

template <typename... Words>
absl::Status BadOutput(const TensorSpec& output, const Words&... words) {
  return Error(reason::kModelOutputInvalid, "the model's output ", text::Quote(output.name),
               words...);
}

}  // namespace

absl::Status CheckHasOutput(std::span<const TensorSpec> outputs, const std::string& wanted) {
  if (std::ranges::count(outputs, wanted, &TensorSpec::name) > 0) return absl::OkStatus();
  std::vector<std::string> names;
  for (const TensorSpec& output : outputs) names.push_back(output.name);
  return Error(reason::kInvalidOption, "the model has no output ", text::Quote(wanted), "; it has ",
               text::QuoteAll(names));
}

absl::StatusOr<Readings> Outputs::Read(const CallPlan& plan, int rows) const {
  if (specs_.empty())
    return Error(reason::kModelOutputInvalid, "the model answered without any output tensor");
  if (plan.output_required) ISHAP_RETURN_IF_ERROR(CheckHasOutput(specs_, plan.output));
  const std::string& wanted = plan.choice ? plan.choice->place.tensor : plan.output;
  const bool only_wanted = std::ranges::count(specs_, wanted, &TensorSpec::name) > 0;
  Readings all;
  absl::Status failure;
  for (size_t k = 0; k < specs_.size(); ++k) {
    if (only_wanted && specs_[k].name != wanted) continue;
    auto readings = ReadOne(k, plan, rows);
    failure.Update(readings.status());
    // A broken tensor of numbers may be the one that is meant, and text is not.
    if (!readings.ok() && specs_[k].type != Datatype::kBytes)
      readings = Readings{{.problem = readings.status()}};
    if (!readings.ok()) continue;
    for (Reading& reading : *readings) {
      reading.place.tensor = specs_[k].name;
      if (reading.name.empty()) reading.name = text::Printable(specs_[k].name);
      reading.version = version_;
      all.push_back(std::move(reading));
    }
  }
  if (all.empty()) return failure;
  return all;
}

absl::StatusOr<Readings> Outputs::ReadOne(size_t output, const CallPlan& plan, int rows) const {
  const TensorSpec& spec = specs_[output];
  if (!spec.type || spec.type == Datatype::kBytes) {
    if (const auto texts = Texts(output); HoldsJson(texts)) return ReadJsonTexts(plan, texts, rows);
    return BadOutput(
        spec, spec.type ? " is text, such as labels" : " has an unknown datatype",
        ", and only numbers can be explained; choose another output, or have the model "
        "serve probabilities");
  }
  const size_t count = CountOf(spec);
  if (count == 0 || (plan.batched && (spec.shape.empty() ? 1 : spec.shape[0]) != rows)) {
    return BadOutput(spec, " has the shape [", text::Printable(absl::StrJoin(spec.shape, ", ")),
                     "] for ", rows, " rows; it must be [rows] or [rows, classes]");
  }
  Readings one(1);
  Reading& reading = one[0];
  reading.place.tensor = spec.name;
  reading.predictions = {Numbers(output, count), static_cast<int>(count) / rows};
  if (reading.predictions.values.size() != count) {
    return BadOutput(spec, " holds ", reading.predictions.values.size(),
                     " numbers, but its shape needs ", count, "; the model server is at fault");
  }
  reading.type = *spec.type;
  reading.class_names = ClassNames(output);
  if (std::ssize(reading.class_names) != reading.predictions.width) reading.class_names.clear();
  if (NeedsLabels(plan)) AddLabels(reading);
  if (HoldsFields(output) && reading.class_names.size() > 1)
    return WithFields(std::move(reading), plan);
  return one;
}

Readings Outputs::WithFields(Reading record, const CallPlan& plan) const {
  record.joins_members = true;
  const std::vector<std::string>& names = record.class_names;
  const size_t label = std::ranges::find_if(names, NamesOneLabel) - names.begin();
  Readings readings;
  for (size_t k = 0; k < names.size(); ++k) {
    const Place place{record.place.tensor, AppendToPointer("", names[k])};
    if (plan.choice && plan.choice->place != place) continue;
    Reading& field =
        readings.emplace_back(Reading{.place = place,
                                      .name = text::Printable(names[k]),
                                      .predictions = {ColumnOf(record.predictions, k), 1},
                                      .type = record.type});
    if (!NeedsLabels(plan)) continue;
    AddLabels(field);
    if (!field.labels.empty() || label == names.size() || label == k) continue;
    field.labels = AsLabels(ColumnOf(record.predictions, label), record.type);
    if (!field.labels.empty()) field.labels_name = names[label];
  }
  if (!plan.choice || readings.empty()) readings.push_back(std::move(record));
  return readings;
}

void Outputs::AddLabels(Reading& reading) const {
  for (const TensorSpec& spec : specs_) {
    const bool belongs = reading.predictions.width == 1 || spec.type == Datatype::kBytes
                             ? NamesOneLabel(spec.name)
                             : NamesSeveralLabels(spec.name);
    if (!belongs || spec.name == reading.place.tensor ||
        CountOf(spec) != reading.predictions.values.size())
      continue;
    std::vector<std::string> labels = Labels(spec.name);
    if (labels.size() != reading.predictions.values.size()) continue;
    reading.labels = std::move(labels);
    reading.labels_name = spec.name;
    return;
  }
}

std::vector<std::string> Outputs::Labels(const std::string& name) const {
  const auto spec = std::ranges::find(specs_, name, &TensorSpec::name);
  if (spec == specs_.end() || !spec->type) return {};
  const size_t output = spec - specs_.begin();
  if (spec->type == Datatype::kBytes) return Texts(output);
  return AsLabels(Numbers(output, CountOf(*spec)), *spec->type);
}

}  // namespace ishap::model
