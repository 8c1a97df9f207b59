#include "server/engine/preflight/preflight.h"

#include <cstring>

#include "core/background/row_key.h"
#include "server/engine/preflight/independence.h"
#include "server/engine/preflight/memory.h"
#include "server/errors.h"
#include "server/model/protocol/binding.h"

namespace ishap::engine {
namespace {

// The readings that all the sample's calls have, with the rows of one call after the other.
absl::StatusOr<model::Readings> SendSample(const Sample& sample, const PreflightRequest& request,
                                           model::Session& session) {
  std::vector<std::vector<core::Cell>> cells;
  std::vector<core::Batch> batches;
  for (const Sample::Call& call : sample.calls())
    batches.push_back({cells.emplace_back(sample.CellsOf(call)), static_cast<int>(call.size())});
  auto replies = session.dispatcher.Probe(request.contract, batches, request.writer);
  ISHAP_ASSIGN(model::Readings readings, std::move(replies[0]));
  for (size_t k = 1; k < replies.size(); ++k) {
    const absl::Status& status = replies[k].status();
    const bool in_other_company = sample.calls()[k] != sample.calls()[0];
    if (in_other_company && model::IsAboutFormat(status)) return FailsInOtherCompany(status);
    ISHAP_RETURN_IF_ERROR(status);
    const bool was_readable = readings.size() == 1 && readings[0].problem.ok();
    AppendRows(readings, *replies[k]);
    if (readings.empty())
      return Error(reason::kModelOutputInvalid,
                   "the model's replies have other fields from call to call");
    if (in_other_company && was_readable && !readings[0].problem.ok())
      return FailsInOtherCompany(readings[0].problem);
  }
  return readings;
}

absl::StatusOr<model::Reading> Take(const model::Choice& choice, const model::Readings& readings) {
  const auto found = std::ranges::find(readings, choice.place, &model::Reading::place);
  if (found == readings.end())
    return Error(reason::kModelChanged,
                 "the fields of the model's reply have changed; send the request again");
  model::Reading reading = *found;
  ISHAP_RETURN_IF_ERROR(reading.problem);
  ISHAP_RETURN_IF_ERROR(MatchClasses(choice, reading));
  return reading;
}

Wishes WishesOf(const PreflightRequest& request) {
  const v1::Options& options = request.options;
  const model::CallPlan& plan = request.contract->plan;
  return {plan.output_required ? plan.output : "",
          plan.response_pointer,
          {options.class_names().begin(), options.class_names().end()},
          options.has_class_index() || options.has_class_name()};
}

absl::StatusOr<Preflight> Examine(const Sample& sample, const PreflightRequest& request,
                                  model::Session& session) {
  const int own_rows = static_cast<int>(sample.own_keys().size());
  Findings findings{.rows = sample.rows_sent() - own_rows};
  const absl::Time start = session.control.now();
  ISHAP_ASSIGN(const model::Readings readings, SendSample(sample, request, session));
  const core::Pace pace{sample.rows_sent(), 1, session.control.now() - start};
  ISHAP_ASSIGN(findings.chosen,
               ChooseReading(readings, {sample, request.schema, request.contract->columns},
                             WishesOf(request)));
  const model::Choice& choice = findings.chosen.choice;
  ISHAP_ASSIGN(const model::Reading reading, Take(choice, readings));
  const auto repeat = [&]() -> absl::StatusOr<model::Reading> {
    findings.rows += sample.rows_sent();
    ISHAP_ASSIGN(const model::Readings again, SendSample(sample, request, session));
    return Take(choice, again);
  };
  ISHAP_ASSIGN(
      const std::optional<v1::Warning> warning,
      CheckIndependence(sample, reading, request.most_rows / sample.rows_sent() - 1, repeat));
  if (warning) findings.chosen.warnings.push_back(*warning);
  findings.width = reading.predictions.width;
  return Preflight{std::move(findings), sample.own_keys(), reading.Rows(0, own_rows), pace};
}

std::string KeyOf(const Sample& sample, const PreflightRequest& request, model::Session& session) {
  const Wishes wishes = WishesOf(request);
  std::string all = absl::StrCat(request.contract->protocol->id(), ",", wishes.has_class, ",",
                                 sample.rows_sent(), ",");
  const auto add = [&](const std::string& text) { absl::StrAppend(&all, text.size(), ",", text); };
  add(wishes.output);
  add(BindingOf(request.contract->plan, request.contract->columns).SerializeAsString());
  for (const std::string& name : wishes.class_names) add(name);
  for (int row = 0; row < sample.size(); ++row) {
    for (size_t column = 0; const core::Cell cell : sample.row(row)) {
      const bool is_text = request.schema.columns[column++] == core::CellKind::kCategory;
      add(is_text ? session.texts[cell] : absl::StrCat(cell));
    }
  }
  std::vector<core::Cell> words(all.size() / sizeof(core::Cell) + 1);
  std::memcpy(words.data(), all.data(), all.size());
  const core::RowKey key = core::KeyOf(words);
  return absl::StrCat(key.low, ",", key.high);
}

absl::StatusOr<Preflight> RecallOrExamine(const Sample& sample, const PreflightRequest& request,
                                          model::Session& session) {
  if (request.memory == nullptr) return Examine(sample, request, session);
  const std::string key = KeyOf(sample, request, session);
  const absl::Time now = session.control.now();
  if (auto known = request.memory->Recall(key, now)) return Preflight{*std::move(known)};
  ISHAP_ASSIGN(Preflight preflight, Examine(sample, request, session));
  request.memory->Remember(key, preflight.findings, now);
  return preflight;
}

}  // namespace

absl::StatusOr<Preflight> RunPreflight(const PreflightRequest& request, model::Session& session) {
  const Sample sample = request.sample(true);
  auto preflight = RecallOrExamine(sample, request, session);
  // An instance that the model refuses fails later, and alone.
  if (sample.has_instance() && HasReason(preflight.status(), reason::kModelRefused))
    preflight = RecallOrExamine(request.sample(false), request, session);
  return preflight;
}

}  // namespace ishap::engine
