#include "server/model/session.h"

#include <cmath>

#include "core/tuning.h"
#include "server/errors.h"
#include "server/model/protocol/column_info.h"
#include "server/model/shared_batches.h"
#include "server/tables/tensors.h"

namespace ishap::model {
namespace {

constexpr int kTrialRows = 2;
constexpr int64_t kMostBatchBytes = int64_t{16} << 20;

// The first row with a missing number, which not every server takes in the same spelling.
std::optional<int> RowWithGap(const Columns& table) {
  for (const v1::Column* column : table) {
    if (!column->missing_rows().empty() && !column->has_texts()) return column->missing_rows(0);
    if (column->has_tensors()) {
      const tables::CellReader cells(column->tensors());
      const size_t width = tables::CellsPerRow(*column);
      for (size_t cell = 0, end = width * tables::RowCount(*column); cell < end; ++cell) {
        if (std::holds_alternative<std::monostate>(cells[cell])) return cell / width;
      }
    }
    for (int row = 0;
         (column->has_floats() || column->has_floats32()) && row < tables::RowCount(*column);
         ++row) {
      if (std::isnan(column->has_floats() ? column->floats().values(row)
                                          : column->floats32().values(row)))
        return row;
    }
  }
  return std::nullopt;
}

bool MayBeWrongProtocol(const absl::Status& status) {
  return IsWrongGuess(status) || HasReason(status, reason::kModelNotFound);
}

// Whole numbers or text, where probabilities were hoped for.
bool GivesLabels(const absl::StatusOr<Readings>& answer) {
  if (!answer.ok()) return HasReason(answer.status(), reason::kModelOutputInvalid);
  const core::Predictions& numbers = answer->front().predictions;
  return answer->size() == 1 && numbers.width == 1 &&
         std::ranges::all_of(numbers.values,
                             [](double value) { return value == std::trunc(value); });
}

}  // namespace

Session::Session(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
                 CallPolicy policy, core::Control control, Telemetry& telemetry)
    : control_(std::move(control)),
      caller_(
          std::move(target), std::move(transport), std::move(gate), policy,
          [this] { return control_.cancelled() || control_.now() >= control_.deadline; },
          telemetry) {}

Session::~Session() { caller_.Stop(); }

absl::Status Session::Translate(const absl::Status& failure) const {
  if (!ReasonName(failure).empty()) return failure;
  if (control_.cancelled()) return Error(reason::kCancelled, "the request was cancelled");
  absl::Status explained = caller_.ToError(failure);
  // A model that refuses connections is the better thing to tell of than the deadline.
  if (control_.now() < control_.deadline || absl::IsUnavailable(failure)) return explained;
  return Error(reason::kDeadlineExceeded,
               "the deadline passed while waiting for the model's metadata; allow more time");
}

absl::Status Session::Describe() {
  // Else missing credentials would pass for a server that answers no questions.
  if (const auto secret = caller_.CurrentSecret(); !secret.ok()) return Translate(secret.status());
  const std::vector<const Protocol*> all = untried_;
  absl::StatusOr<Description> described = absl::UnimplementedError("");
  while (absl::IsUnimplemented(described.status()) && !untried_.empty()) {
    described = (protocol_ = untried_[0])->Describe(caller_);
    untried_.erase(untried_.begin());
  }
  // A bare server may still predict.
  bare_ = absl::IsUnimplemented(described.status());
  if (bare_) {
    protocol_ = all[0];
    untried_.assign(all.begin() + 1, all.end());
  }
  if (!described.ok() && !bare_) return Translate(described.status());
  description_ = described.value_or(Description());
  if (description_.server.is_private) caller_.gate().SetPrivate();
  caller_.SetCancelsCalls(cancels_calls());
  return absl::OkStatus();
}

absl::Status Session::CheckHealth() {
  ISHAP_RETURN_IF_ERROR(Describe());
  const absl::Status status = protocol_->Ping(caller_, bare_);
  return status.ok() ? status : Translate(status);
}

bool Session::cancels_calls() const {
  const v1::Binding& binding = stated().binding();
  return binding.has_cancel_calls() ? binding.cancel_calls()
                                    : description_.server.survives_cancelling;
}

absl::StatusOr<Readings> Session::Try(const Columns& table) {
  const std::vector<Datatype> types = ColumnTypes(model_->plan());
  std::vector<core::Cell> cells;
  for (int k = 0; k < kTrialRows; ++k) {
    int row = k;
    if (k == 1 && model_->plan().is_text()) row = RowWithGap(table).value_or(row);
    const auto bound = BindRow(table, row, types, texts_);
    if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
    cells.insert(cells.end(), bound->begin(), bound->end());
  }
  const core::Batch batch{cells, kTrialRows};
  auto answer = std::move(model_->Probe({&batch, 1}, model_->plain_rows())[0]);
  trial_rows_ += std::max(kTrialRows, model_->padding() + 1);
  return answer;
}

absl::StatusOr<Readings> Session::TryWithGaps(const Columns& table) {
  auto answer = Try(table);
  const CallPlan usual = model_->plan();
  if (!IsWrongGuess(answer.status()) || !usual.is_text() ||
      usual.http.format == v1::REQUEST_FORMAT_CSV ||
      stated().binding().gap() != v1::GAP_UNSPECIFIED || !RowWithGap(table))
    return answer;
  CallPlan other = usual;
  other.http.gap = usual.http.gap == v1::GAP_NULL ? v1::GAP_NAN : v1::GAP_NULL;
  Open(other);
  if (auto second = Try(table); !IsWrongGuess(second.status())) return second;
  Open(usual);
  return answer;
}

void Session::Open(const CallPlan& plan) {
  const v1::Binding& binding = stated().binding();
  BatchLimits limits{.bytes = protocol_->usual_batch_bytes(), .most_fixed_rows = most_fixed_rows_};
  if (binding.has_max_batch_rows()) limits.rows = binding.max_batch_rows();
  if (binding.has_max_batch_bytes())
    limits.bytes = std::min<int64_t>(binding.max_batch_bytes(), kMostBatchBytes);
  if (description_.max_batch_rows > 0)
    limits.rows = std::min<int64_t>(limits.rows, description_.max_batch_rows);
  model_ = std::make_unique<RemoteModel>(caller_, *protocol_, plan, limits, texts_, control_);
}

absl::Status Session::Bind(const Columns& background, const Columns& instances,
                           const std::string& output, std::optional<int64_t> max_rows) {
  for (size_t k = 0; k < background.size(); ++k) {
    columns_.push_back(DescribeColumn(*background[k], instances.empty() ? nullptr : instances[k]));
  }
  if (max_rows) {
    most_fixed_rows_ = 1 + std::max<int64_t>(0, *max_rows - tables::RowCount(*background[0])) /
                               core::Tuning::kMostRoundTrips;
  }
  const auto batching = CheckForSharedBatches(caller_, *protocol_, description_.server);
  if (!batching.ok()) return Translate(batching.status());
  batching_ = *batching;
  TrialLog log;
  absl::Status status = TryPlans(background, instances, output, log);
  while (MayBeWrongProtocol(status) && protocol_->needs_trial() && !untried_.empty() &&
         !description_.server.has_one_protocol && Describe().ok()) {
    status = TryPlans(background, instances, output, log);
    // What is wrong with a later guess says less than what the model has said.
    if (!status.ok() && !absl::IsUnavailable(status) && !log.empty()) status = log.Failure();
  }
  if (!IsWrongGuess(status) || description_.usual_bodies != Platform::Kind::kAzureMl) return status;
  return WithMessage(status,
                     absl::StrCat(status.message(),
                                  ". A scoring script that takes another body than input_data "
                                  "needs --request-format and --request-pointer"));
}

absl::Status Session::TryPlans(const Columns& background, const Columns& instances,
                               const std::string& output, TrialLog& log) {
  const v1::Binding& binding = stated().binding();
  ISHAP_ASSIGN(const std::vector<CallPlan> plans,
               protocol_->Plans(caller_.target(), description_, columns_, output));
  const bool has_gaps = plans.back().is_text() && (RowWithGap(background) || RowWithGap(instances));
  const bool is_open = plans.size() > 1 || (has_gaps && binding.gap() == v1::GAP_UNSPECIFIED) ||
                       (protocol_->needs_trial() && (!untried_.empty() || !log.empty())) ||
                       ForUnlistedProbabilities(plans[0], description_, binding);
  for (const CallPlan& plan : plans) {
    if (!log.Allows(plan)) continue;
    ISHAP_RETURN_IF_ERROR(CheckGuessedTypes(plan, columns_));
    Open(plan);
    if (!is_open || binding.plain_calls()) return absl::OkStatus();
    absl::Status status = TryPlan(background, instances);
    dropped_names_ =
        plan.http.drops_names() && plan.column_count > 1 && log.HasRefusedNames(*protocol_);
    if (!MayBeWrongProtocol(status)) return status;
    log.Add(*protocol_, plan, status);
    if (!IsWrongGuess(status)) break;
  }
  return log.Failure();
}

absl::Status Session::TryPlan(const Columns& background, const Columns& instances) {
  const auto answer = TryWithGaps(background);
  // An instance that the model refuses fails later, and alone.
  if (answer.ok() && model_->plan().is_text() && !RowWithGap(background) && RowWithGap(instances))
    TryWithGaps(instances).status().IgnoreError();
  const CallPlan plan = model_->plan();
  // A refusal fails every call that the server merged with ours, so a regressor is not asked.
  const auto probabilities = ForUnlistedProbabilities(plan, description_, stated().binding());
  if (!probabilities || !GivesLabels(answer)) return answer.status();
  Open(*probabilities);
  if (absl::Status status = Try(background).status(); !IsWrongGuess(status)) return status;
  Open(plan);
  return answer.status();
}

void Session::Choose(const Choice& choice) {
  Open(WithChoice(model_->plan(), choice, description_, stated().binding()));
}

std::optional<CallPlan> Session::LabelPlan() const {
  if (model_->limits().fixed_rows > 0) return std::nullopt;
  return ForLabels(model_->plan(), description_, stated().binding());
}

std::vector<std::string> Session::AskLabels(std::span<const RowToSend> rows) {
  const std::optional<CallPlan> plan = LabelPlan();
  if (!plan) return {};
  const auto reply = caller_.Call(EncodeRows(*protocol_, stated(), Flattened(*plan), rows),
                                  std::ssize(rows), Pace::kProbe);
  std::vector<std::string> labels;
  if (reply.ok()) labels = protocol_->DecodeLabels(*plan, *reply);
  if (labels.size() != rows.size()) labels.clear();
  return labels;
}

}  // namespace ishap::model
