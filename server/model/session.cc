#include "server/model/session.h"

#include <cmath>
#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "core/tuning.h"
#include "server/errors.h"
#include "server/model/refusal.h"
#include "server/model/warning.h"
#include "server/tables/enum_words.h"

namespace ishap::model {
namespace {

constexpr int kTrialRows = 2;
// nginx refuses more than 1 MiB unless it is told otherwise.
constexpr int64_t kHttpBatchBytes = 1'000'000;
constexpr int64_t kMostBatchBytes = int64_t{16} << 20;

bool IsWrongGuess(const absl::Status& status) {
  return HasReason(status, reason::kModelRefused) || HasReason(status, reason::kModelOutputInvalid);
}

// The first row with a missing number, which not every server takes in the same spelling.
std::optional<int> RowWithGap(const Columns& table) {
  for (const v1::Column* column : table) {
    if (!column->missing_rows().empty() && !column->has_texts()) return column->missing_rows(0);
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

std::string HowItWasTried(const CallPlan& plan) {
  if (plan.http.format != v1::REQUEST_FORMAT_UNSPECIFIED)
    return "as " + tables::EnumWord(*v1::RequestFormat_descriptor(), plan.http.format);
  return plan.data_frame ? "as one tensor per column" : "as a matrix";
}

bool AreWhole(std::span<const double> values) {
  return std::ranges::all_of(values, [](double value) { return value == std::trunc(value); });
}

bool LooksLikeLabels(Datatype type, const core::Predictions& sample) {
  constexpr size_t kMostClasses = 10;
  std::set<double> distinct;
  for (const double value : sample.values) {
    if (value != std::trunc(value)) return false;
    distinct.insert(value);
    if (distinct.size() > kMostClasses) return false;
  }
  return sample.width == 1 &&
         (Info(type).kind == core::CellKind::kInteger ||
          (distinct.size() > 1 && 5 * distinct.size() <= sample.values.size()));
}

const char* HowToGetProbabilities(ServerKind kind) {
  switch (kind) {
    case ServerKind::kMlServer:
      return "ask for the output 'predict_proba'; for MLflow, save the model with "
             "pyfunc_predict_fn=\"predict_proba\"";
    case ServerKind::kMlflow:
      return "save it with pyfunc_predict_fn=\"predict_proba\"";
    case ServerKind::kKServe:
      return "set PREDICT_PROBA=true on KServe's sklearnserver, or train XGBoost with a "
             "probability objective";
    case ServerKind::kTriton:
      return "set the FIL parameter predict_proba to true, or name the output that holds "
             "probabilities";
    default:
      return "name the output that holds probabilities, or serve one";
  }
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
  if (description_.kind == ServerKind::kPrivate) caller_.gate().SetPrivate();
  caller_.SetCancelsCalls(cancels_calls());
  return absl::OkStatus();
}

absl::Status Session::CheckHealth() {
  ISHAP_RETURN_IF_ERROR(Describe());
  if (caller_.target().route.http) {
    // Any answer to a GET shows that a route's server runs. No more can be learned without rows.
    const Target& target = caller_.target();
    if (!bare_ && !target.IsOneRoute()) return absl::OkStatus();
    const absl::Status status =
        caller_
            .Call({.path = target.PathTo(bare_ ? target.ModelPath("/v1") + ":predict"
                                               : target.url.path)},
                  0)
            .status();
    return !status.ok() && (Interpret(status).passing() || (bare_ && absl::IsNotFound(status)))
               ? Translate(status)
               : absl::OkStatus();
  }
  if (!bare_) return absl::OkStatus();
  // A call without rows is refused by any model, but not as unknown.
  const absl::Status status =
      caller_.Call(protocol_->Encode(caller_.target().model, {}, {}, texts_), 0).status();
  return status.ok() || Interpret(status).kind == Refusal::Kind::kRejected ? absl::OkStatus()
                                                                           : Translate(status);
}

bool Session::cancels_calls() const {
  const v1::Binding& binding = caller_.target().model.binding();
  // A cancelled call crashes MLServer's response loop, and with it other callers' requests.
  return binding.has_cancel_calls() ? binding.cancel_calls() : !description_.may_be_mlserver();
}

absl::StatusOr<core::Predictions> Session::Try(const Columns& background) {
  const std::vector<Datatype> types = ColumnTypes(model_->plan());
  std::vector<core::Cell> cells;
  for (int k = 0; k < kTrialRows; ++k) {
    int row = k % tables::RowCount(*background[0]);
    if (k == 1 && model_->plan().is_text()) row = RowWithGap(background).value_or(row);
    const auto bound = BindRow(background, row, types, texts_);
    if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
    cells.insert(cells.end(), bound->begin(), bound->end());
  }
  auto answer = model_->Predict({cells, kTrialRows});
  trial_rows_ += std::max(kTrialRows, model_->padding() + 1);
  return answer;
}

absl::StatusOr<core::Predictions> Session::TryWithGaps(const Columns& table) {
  auto answer = Try(table);
  const CallPlan usual = model_->plan();
  if (!IsWrongGuess(answer.status()) || !usual.is_text() ||
      usual.http.format == v1::REQUEST_FORMAT_CSV ||
      caller_.target().model.binding().gap() != v1::GAP_UNSPECIFIED || !RowWithGap(table))
    return answer;
  CallPlan other = usual;
  other.http.gap = usual.http.gap == v1::GAP_NULL ? v1::GAP_NAN : v1::GAP_NULL;
  Open(other);
  if (auto second = Try(table); !IsWrongGuess(second.status())) return second;
  Open(usual);
  return answer;
}

void Session::Open(const CallPlan& plan) {
  BatchLimits limits = limits_;
  if (description_.max_batch_rows > 0)
    limits.rows = std::min<int64_t>(limits.rows, description_.max_batch_rows);
  model_ = std::make_unique<RemoteModel>(caller_, *protocol_, plan, limits, texts_, control_);
}

absl::Status Session::Bind(const Columns& background, const Columns& instances,
                           const std::string& output, std::optional<int64_t> max_rows) {
  for (size_t k = 0; k < background.size(); ++k) {
    columns_.push_back(DescribeColumn(*background[k], instances.empty() ? nullptr : instances[k]));
  }
  const v1::Binding& binding = caller_.target().model.binding();
  const bool http = caller_.target().route.http;
  if (max_rows)
    limits_.most_fixed_rows =
        1 + std::max<int64_t>(0, *max_rows - tables::RowCount(*background[0])) /
                core::Tuning::kMostRoundTrips;
  if (binding.has_max_batch_rows()) limits_.rows = binding.max_batch_rows();
  if (http) limits_.bytes = kHttpBatchBytes;
  if (binding.has_max_batch_bytes())
    limits_.bytes = std::min<int64_t>(binding.max_batch_bytes(), kMostBatchBytes);

  absl::Status first = TryPlans(background, instances, output);
  // Over HTTP a server may answer a protocol's questions and yet want its rows in another.
  const auto may_be_other = [](const absl::Status& status) {
    return IsWrongGuess(status) || HasReason(status, reason::kModelNotFound);
  };
  while (http && may_be_other(first) && !untried_.empty() &&
         (bare_ || !description_.may_be_mlserver()) && description_.kind != ServerKind::kTriton &&
         Describe().ok()) {
    absl::Status next = TryPlans(background, instances, output);
    if (next.ok()) return next;
    if (HasReason(first, reason::kModelNotFound)) first = next;
  }
  return first;
}

absl::Status Session::TryPlans(const Columns& background, const Columns& instances,
                               const std::string& output) {
  const v1::Binding& binding = caller_.target().model.binding();
  ISHAP_ASSIGN(const std::vector<CallPlan> plans,
               protocol_->Plans(caller_.target(), description_, columns_, output));
  const bool has_gaps = plans.back().is_text() && (RowWithGap(background) || RowWithGap(instances));
  const bool is_open = plans.size() > 1 || (has_gaps && binding.gap() == v1::GAP_UNSPECIFIED) ||
                       (caller_.target().route.http && !untried_.empty());
  const bool seeks_probabilities =
      description_.may_be_mlserver() && output.empty() && !binding.plain_calls();
  absl::Status failure;
  for (CallPlan plan : plans) {
    Open(plan);
    if ((!is_open && !seeks_probabilities) || binding.plain_calls()) return absl::OkStatus();
    const auto answer = TryWithGaps(background);
    // An instance that the model refuses fails later, and alone.
    if (answer.ok() && has_gaps && !RowWithGap(background))
      TryWithGaps(instances).status().IgnoreError();
    plan = model_->plan();
    // A refusal fails every call that MLServer merged with ours, so a regressor is not asked. The
    // usual output comes first, since callers who name none get what we name.
    const bool labels = answer.ok() ? answer->width == 1 && AreWhole(answer->values)
                                    : HasReason(answer.status(), reason::kModelOutputInvalid);
    if (seeks_probabilities && labels) {
      CallPlan probabilities = plan;
      probabilities.output = "predict_proba";
      probabilities.output_before = "predict";
      Open(probabilities);
      if (absl::Status status = Try(background).status(); !IsWrongGuess(status)) return status;
      Open(plan);
    }
    if (!IsWrongGuess(answer.status()) || plans.size() == 1) return answer.status();
    const std::string tried = HowItWasTried(plan);
    failure = WithContext(answer.status(),
                          failure.ok() ? tried : absl::StrCat(failure.message(), ". And ", tried));
  }
  return failure;
}

std::string Session::LabelOutput() const {
  const std::string explained = model_->first_reply().output;
  if (model_->limits().fixed_rows > 0 || caller_.target().model.binding().plain_calls()) return "";
  if (description_.may_be_mlserver()) return explained == "predict_proba" ? "predict" : "";
  for (const TensorSpec& output : description_.outputs) {
    if (output.name != explained && text::CaseFold(output.name).find("label") != std::string::npos)
      return output.name;
  }
  return "";
}

std::vector<std::string> Session::AskLabels(std::span<const core::Cell* const> rows) {
  CallPlan plan = model_->plan();
  plan.output = LabelOutput();
  plan.output_before.clear();
  const auto reply =
      caller_.Call(protocol_->Encode(caller_.target().model, plan, rows, texts_), std::ssize(rows));
  std::vector<std::string> labels;
  if (reply.ok()) labels = protocol_->DecodeLabels(plan, *reply);
  if (labels.size() != rows.size()) labels.clear();
  return labels;
}

std::vector<v1::Warning> Session::Warnings(const core::Predictions& sample) const {
  std::vector<v1::Warning> warnings;
  const Reply reply = model_->first_reply();
  if (LooksLikeLabels(reply.type, sample)) {
    warnings.push_back(MakeWarning(
        "LABEL_OUTPUT",
        absl::StrCat(
            "the output ", text::Quote(reply.output),
            " looks like class labels, which explain poorly. If the model is a classifier, ",
            HowToGetProbabilities(description_.kind))));
  }
  const std::string& version = caller_.target().model.version();
  if (protocol_->id() == v1::PROTOCOL_OPEN_INFERENCE && !version.empty() &&
      !reply.version.empty() && reply.version != version) {
    warnings.push_back(MakeWarning(
        "OTHER_VERSION", absl::StrCat("version ", text::Quote(version), " was asked for, but ",
                                      text::Quote(reply.version), " answered")));
  }
  if (model_->plan().http.one_row()) {
    warnings.push_back(MakeWarning(
        "ONE_ROW_PER_CALL",
        "this route takes one row a call, so an explanation takes thousands of calls. A route that "
        "takes a list of rows needs a few dozen at most, which saves about 99% of them"));
  }
  if (model_->plan().by_order) {
    warnings.push_back(
        MakeWarning("COLUMNS_BY_ORDER",
                    "the model has several matrix inputs, which were filled in the order of the "
                    "columns; see 'ishap check', and state the inputs in the binding to be sure"));
  }
  return warnings;
}

}  // namespace ishap::model
