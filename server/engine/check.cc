#include "server/engine/check.h"

#include <cmath>
#include <numeric>

#include "server/engine/doubts.h"
#include "server/engine/preflight/preflight.h"
#include "server/engine/warning.h"
#include "server/errors.h"
#include "server/language/language_model.h"
#include "server/model/negotiation.h"
#include "server/model/protocol/binding.h"
#include "server/tables/tensors.h"

namespace ishap::engine {
namespace {

constexpr int kSingleCalls = 5;
constexpr int kMostSampleRows = 100;
// A language model would take minutes for the usual 2,048.
constexpr int64_t kMostTextsInBatch = 64;

// One row that fits the metadata.
absl::StatusOr<v1::Table> MakeUpSample(const model::Description& description,
                                       const Limits& limits) {
  v1::Table table;
  int64_t cells = 0;
  for (const model::TensorSpec& input : description.inputs) {
    const int64_t width = model::WidthOf(input);
    if (width < 1) table.Clear();
    if (width < 1) break;
    if (input.shape.size() > 2 && (cells += width) <= model::kMostCellsInCall) {
      v1::Column& column = *table.add_columns();
      column.set_name(input.name);
      v1::TensorValues& zeros = *column.mutable_tensors();
      for (const int64_t size : std::span(input.shape).subspan(1))
        zeros.add_shape(static_cast<int32_t>(size));
      zeros.set_datatype("UINT8");
      zeros.mutable_raw()->resize(width);
      continue;
    }
    ISHAP_RETURN_IF_ERROR(
        CheckLimit(table.columns_size() + width, limits.max_features, "columns", "--max-features"));
    for (int64_t k = 0; k < width; ++k) {
      v1::Column& column = *table.add_columns();
      column.set_name(width == 1 ? input.name : absl::StrCat(input.name, "[", k, "]"));
      column.mutable_integers()->add_values(0);
    }
  }
  if (!table.columns().empty()) return table;
  return Error(reason::kInvalidTable,
               "the model is there, but does not say what its inputs are; give some rows to try "
               "(--background)");
}

absl::StatusOr<std::unique_ptr<core::RowMatrix>> BindTable(const model::Columns& columns,
                                                           const model::Contract& contract,
                                                           tables::Dictionary& texts) {
  const std::vector<tables::Datatype> types = model::ColumnTypes(contract.plan);
  std::vector<core::Cell> cells;
  for (int row = 0; row < tables::RowCount(*columns[0]); ++row) {
    const auto bound = model::BindRow(columns, row, types, texts);
    if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
    cells.insert(cells.end(), bound->begin(), bound->end());
  }
  return std::make_unique<core::RowMatrix>(std::move(cells), contract.flat_plan.column_count);
}

// The rows of the largest call that the model is thought to take.
int64_t FullBatch(model::Session& session, const model::Contract& contract) {
  const model::CallSize limit =
      session.caller.controller().Limit(session.caller.flow(), contract.limits);
  const int64_t fixed = session.dispatcher.FixedRows(contract);
  const int64_t most =
      model::IsOneText(contract.columns)
          ? kMostTextsInBatch
          : static_cast<int64_t>(core::kMaxPendingCells) / contract.flat_plan.column_count;
  const int64_t rows = fixed > 0 ? fixed : std::min(limit.rows, limit.bytes / contract.row_bytes);
  return std::max<int64_t>(1, std::min(rows, most));
}

// With this binding, later requests need no trial.
v1::Binding FoundBinding(model::Session& session, const model::Contract& contract) {
  const model::CallPlan& plan = contract.plan;
  v1::Binding binding = model::BindingOf(plan, contract.columns);
  binding.set_max_batch_rows(static_cast<int32_t>(FullBatch(session, contract)));
  if (const int64_t fixed = session.dispatcher.FixedRows(contract); fixed > 0)
    binding.set_fixed_batch_rows(static_cast<int32_t>(fixed));
  if (plan.is_text() && plan.http.gap != v1::GAP_NULL) binding.set_gap(plan.http.gap);
  binding.set_cancel_calls(session.caller.cancels_calls());
  if (contract.batching && contract.batching != model::Batching::kUnknown)
    binding.set_adaptive_batching(contract.batching == model::Batching::kMerges);
  return binding;
}

struct Timed {
  core::Predictions predictions;
  double seconds = 0;
};

absl::StatusOr<Timed> Predict(model::RemoteModel& remote, const model::RowWriter& writer,
                              const core::RowSource& table, int64_t rows, bool whole) {
  const size_t columns = writer.width();
  std::vector<core::Cell> cells(rows * columns);
  for (int row = 0; row < rows; ++row)
    table.Read(row % table.row_count(), std::span(cells).subspan(row * columns, columns));
  const absl::Time start = absl::Now();
  ISHAP_ASSIGN(core::Predictions predictions,
               remote.Predict({cells, static_cast<int>(rows)}, writer, whole));
  if (!std::ranges::all_of(predictions.values, [](double value) { return std::isfinite(value); })) {
    return Error(
        reason::kModelOutputInvalid,
        "the model answered NaN or infinity; try it with rows like those that it was trained on");
  }
  return Timed{std::move(predictions), absl::ToDoubleSeconds(absl::Now() - start)};
}

double LargestDifference(const core::Predictions& a, const core::Predictions& b) {
  double gap = 0;
  for (int k = 0; k < a.width; ++k) gap = std::max(gap, std::abs(a.values[k] - b.values[k]));
  return gap;
}

// Scores a made-up answer a few times, so it needs no sample.
absl::StatusOr<v1::CheckModelResponse> CheckLanguageModel(model::Caller& caller) {
  ISHAP_ASSIGN(const auto model, language::LanguageModel::Connect(caller));
  v1::Chat chat;
  v1::ChatMessage& question = *chat.add_messages();
  question.set_role("user");
  question.set_content("Are you there?");
  ISHAP_ASSIGN(const language::Tokenized answer, model.Tokenize("Yes, I am."));
  std::vector<double> seconds;
  std::vector<double> sums;
  for (int call = 0; call < kSingleCalls; ++call) {
    const absl::Time start = absl::Now();
    ISHAP_ASSIGN(const language::Scores scores, model.Score(chat, answer));
    seconds.push_back(absl::ToDoubleSeconds(absl::Now() - start));
    sums.push_back(std::reduce(scores.log_probabilities.begin(), scores.log_probabilities.end()));
  }
  std::ranges::sort(seconds);
  v1::CheckModelResponse response;
  response.set_protocol(model.protocol());
  response.mutable_binding()->set_max_batch_rows(1);
  response.mutable_output()->set_name(language::kOutputName);
  response.mutable_output()->set_class_count(1);
  response.set_model_version(model.version());
  response.set_latency_seconds(seconds[kSingleCalls / 2]);
  response.set_batch_latency_seconds(response.latency_seconds());
  response.set_jitter(std::ranges::max(sums) - std::ranges::min(sums));
  return response;
}

}  // namespace

absl::StatusOr<v1::CheckModelResponse> CheckModel(const v1::CheckModelRequest& request,
                                                  const Resolved& model, const Limits& limits,
                                                  model::Session& session) {
  if (model.target.model.has_chat()) return CheckLanguageModel(session.caller);
  ISHAP_RETURN_IF_ERROR(CheckLimit(request.sample().columns_size(), limits.max_features, "columns",
                                   "--max-features"));
  const v1::Table* sample = &request.sample();
  if (sample->columns().empty() && model.named != nullptr) sample = &model.named->background;
  v1::Table rows;
  const bool made_up = sample->columns().empty();
  if (made_up) {
    ISHAP_ASSIGN(const model::Description description, model::DescribeModel(session));
    ISHAP_ASSIGN(rows, MakeUpSample(description, limits));
  } else {
    ISHAP_RETURN_IF_ERROR(tables::ValidateTable(*sample, "sample"));
    int64_t cells = 0;
    for (const v1::Column& column : sample->columns()) cells += tables::CellsPerRow(column);
    if (cells > model::kMostCellsInCall)
      return Error(reason::kLimitExceeded, "a row of ", cells,
                   " cells is too large to check; the limit is ", model::kMostCellsInCall);
    std::vector<int> first(std::min<int64_t>(
        {tables::RowCount(*sample), kMostSampleRows, model::kMostCellsInCall / cells}));
    std::iota(first.begin(), first.end(), 0);
    rows = tables::SelectRows(*sample, first);
  }
  ISHAP_ASSIGN(const model::Columns columns,
               OrderedColumns(rows, made_up ? nullptr : model.named, "sample"));
  v1::Options options = model.named != nullptr ? model.named->listing.options() : v1::Options();
  if (!request.output().empty()) options.set_output(request.output());
  if (!request.class_names().empty()) *options.mutable_class_names() = request.class_names();

  std::unique_ptr<core::RowMatrix> table;
  Findings findings;
  const auto check =
      [&](const model::SharedContract& draft) -> absl::StatusOr<std::optional<model::Choice>> {
    ISHAP_ASSIGN(table, BindTable(columns, *draft, session.texts));
    const std::vector<tables::Datatype> types = model::ColumnTypes(draft->flat_plan);
    const core::Schema schema = model::SchemaOf(types, {});
    const auto sample_of = [&](bool /*with_instance*/) {
      return Sample(schema, *table, {}, {}, false);
    };
    const model::PlainRowWriter writer(types, session.texts);
    ISHAP_ASSIGN(Preflight preflight,
                 RunPreflight({draft, sample_of, schema, writer, options}, session));
    findings = std::move(preflight.findings);
    return findings.chosen.choice;
  };
  ISHAP_ASSIGN(const auto contract,
               model::Negotiate(session, {columns, {}, options.output()}, check));
  model::RemoteModel remote(session, contract);
  const model::PlainRowWriter writer(model::ColumnTypes(contract->flat_plan), session.texts);

  std::vector<Timed> singles(kSingleCalls);
  for (Timed& single : singles) {
    ISHAP_ASSIGN(single, Predict(remote, writer, *table, 1, false));
  }
  // The first full batch may teach a limit; the second is timed under it.
  ISHAP_RETURN_IF_ERROR(
      Predict(remote, writer, *table, FullBatch(session, *contract), true).status());
  ISHAP_ASSIGN(Timed batch, Predict(remote, writer, *table, FullBatch(session, *contract), true));

  v1::CheckModelResponse response;
  double jitter = 0;
  for (const Timed& single : singles)
    jitter = std::max(jitter, LargestDifference(single.predictions, batch.predictions));
  std::ranges::sort(singles, {}, &Timed::seconds);
  const model::Reading reply = remote.first_reply();
  response.set_server(contract->description.server_name);
  response.set_protocol(contract->protocol->id());
  *response.mutable_binding() = FoundBinding(session, *contract);
  response.mutable_output()->set_name(reply.name);
  response.mutable_output()->set_class_count(reply.predictions.width);
  response.set_model_version(reply.version);
  response.set_latency_seconds(singles[kSingleCalls / 2].seconds);
  response.set_batch_latency_seconds(batch.seconds);
  response.set_jitter(jitter);
  auto& values = batch.predictions.values;
  values.resize(std::min<size_t>(
      values.size(), static_cast<size_t>(table->row_count()) * batch.predictions.width));
  std::vector<v1::Warning> warnings = findings.chosen.warnings;
  std::ranges::copy(DoubtsAbout(remote, batch.predictions), std::back_inserter(warnings));
  if (const auto doubt = DoubtAboutScore(remote)) warnings.push_back(*doubt);
  if (table->row_count() > 1 && IsConstant(batch.predictions))
    warnings.push_back(ConstantOutput(reply.name, values[0]));
  response.mutable_warnings()->Assign(warnings.begin(), warnings.end());
  response.mutable_passed_over()->Assign(findings.chosen.passed_over.begin(),
                                         findings.chosen.passed_over.end());
  return response;
}

}  // namespace ishap::engine
