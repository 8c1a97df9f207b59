#include "server/model/session.h"

#include <cmath>
#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "core/evaluation/tuning.h"
#include "server/errors.h"
#include "server/model/refusal.h"
#include "server/model/warning.h"

namespace ishap::model {
namespace {

constexpr int kTrialRows = 2;
constexpr int64_t kMostBatchBytes = int64_t{16} << 20;

bool IsWrongGuess(const absl::Status& status) {
  return HasReason(status, reason::kModelRefused) || HasReason(status, reason::kModelOutputInvalid);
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
  const v1::Protocol stated = caller_.target().model.protocol();
  absl::StatusOr<Description> described;
  const Protocol* first = nullptr;
  for (const Protocol* protocol : {&OpenInference(), &TensorFlowServing(), &TorchServe()}) {
    if (stated != v1::PROTOCOL_UNSPECIFIED && stated != protocol->id()) continue;
    if (first == nullptr) first = protocol;
    described = (protocol_ = protocol)->Describe(caller_);
    if (!absl::IsUnimplemented(described.status())) break;
  }
  // A bare server may still predict.
  bare_ = absl::IsUnimplemented(described.status());
  if (bare_) protocol_ = first;
  if (!described.ok() && !bare_) return Translate(described.status());
  description_ = described.value_or(Description());
  if (description_.kind == ServerKind::kPrivate) caller_.gate().SetPrivate();
  caller_.SetCancelsCalls(cancels_calls());
  return absl::OkStatus();
}

absl::Status Session::CheckHealth() {
  ISHAP_RETURN_IF_ERROR(Describe());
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
    const int row = k % tables::RowCount(*background[0]);
    const auto bound = BindRow(background, row, types, texts_);
    if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
    cells.insert(cells.end(), bound->begin(), bound->end());
  }
  auto answer = model_->Predict({cells, kTrialRows});
  trial_rows_ += std::max(kTrialRows, model_->padding() + 1);
  return answer;
}

absl::Status Session::Bind(const Columns& background, const Columns& instances,
                           const std::string& output, std::optional<int64_t> max_rows) {
  for (size_t k = 0; k < background.size(); ++k) {
    columns_.push_back(DescribeColumn(*background[k], instances.empty() ? nullptr : instances[k]));
  }
  const v1::Binding& binding = caller_.target().model.binding();
  ISHAP_ASSIGN(const std::vector<CallPlan> plans,
               PlanCalls(description_, binding, columns_, output));
  BatchLimits limits;
  if (max_rows)
    limits.most_fixed_rows =
        1 + std::max<int64_t>(0, *max_rows - tables::RowCount(*background[0])) /
                core::EvaluationTuning::kMostRounds;
  if (binding.has_max_batch_rows()) limits.rows = binding.max_batch_rows();
  if (binding.has_max_batch_bytes())
    limits.bytes = std::min<int64_t>(binding.max_batch_bytes(), kMostBatchBytes);
  if (description_.max_batch_rows > 0)
    limits.rows = std::min<int64_t>(limits.rows, description_.max_batch_rows);

  const auto open = [&](const CallPlan& plan) {
    model_ = std::make_unique<RemoteModel>(caller_, *protocol_, plan, limits, texts_, control_);
  };
  const bool seeks_probabilities =
      description_.may_be_mlserver() && output.empty() && !binding.plain_calls();
  absl::Status failure;
  for (const CallPlan& plan : plans) {
    open(plan);
    if (plans.size() == 1 && !seeks_probabilities) return absl::OkStatus();
    const auto answer = Try(background);
    // A refusal fails every call that MLServer merged with ours, so a regressor is not asked. The
    // usual output comes first, since callers who name none get what we name.
    const bool labels = answer.ok() ? answer->width == 1 && AreWhole(answer->values)
                                    : HasReason(answer.status(), reason::kModelOutputInvalid);
    if (seeks_probabilities && labels) {
      CallPlan probabilities = plan;
      probabilities.output = "predict_proba";
      probabilities.output_before = "predict";
      open(probabilities);
      if (const absl::Status status = Try(background).status(); !IsWrongGuess(status))
        return status;
      open(plan);
    }
    if (!IsWrongGuess(answer.status())) return answer.status();
    const std::string tried = plan.data_frame ? "as one tensor per column" : "as a matrix";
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
  if (model_->plan().by_order) {
    warnings.push_back(
        MakeWarning("COLUMNS_BY_ORDER",
                    "the model has several matrix inputs, which were filled in the order of the "
                    "columns; see 'ishap check', and state the inputs in the binding to be sure"));
  }
  return warnings;
}

}  // namespace ishap::model
