#include "server/model/session.h"

#include <cmath>
#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "core/evaluation/tuning.h"
#include "server/errors.h"
#include "server/model/warning.h"

namespace ishap::model {
namespace {

constexpr int kTrialRows = 2;
constexpr int64_t kMostBatchBytes = int64_t{16} << 20;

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
  absl::StatusOr<Description> described = absl::UnimplementedError("");
  if (stated != v1::PROTOCOL_TENSORFLOW_SERVING) described = OpenInference().Describe(caller_);
  if (absl::IsUnimplemented(described.status()) && stated != v1::PROTOCOL_OPEN_INFERENCE) {
    described = TensorFlowServing().Describe(caller_);
    if (stated == v1::PROTOCOL_TENSORFLOW_SERVING || !absl::IsUnimplemented(described.status()))
      protocol_ = &TensorFlowServing();
  }
  // A bare server may still predict.
  if (!described.ok() && !absl::IsUnimplemented(described.status()))
    return Translate(described.status());
  description_ = described.value_or(Description());
  caller_.SetCancelsCalls(cancels_calls());
  return absl::OkStatus();
}

bool Session::cancels_calls() const {
  const v1::Binding& binding = caller_.target().model.binding();
  // A cancelled call crashes MLServer's response loop, and with it other callers' requests.
  return binding.has_cancel_calls() ? binding.cancel_calls()
                                    : description_.kind != ServerKind::kMlServer;
}

absl::Status Session::Try(const Columns& background) {
  const std::vector<Datatype> types = ColumnTypes(model_->plan());
  std::vector<core::Cell> cells;
  for (int k = 0; k < kTrialRows; ++k) {
    const int row = k % tables::RowCount(*background[0]);
    const auto bound = BindRow(background, row, types, texts_);
    if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
    cells.insert(cells.end(), bound->begin(), bound->end());
  }
  const absl::Status status = model_->Predict({cells, kTrialRows}).status();
  trial_rows_ += std::max(kTrialRows, model_->padding() + 1);
  return status;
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

  absl::Status failure;
  for (const CallPlan& plan : plans) {
    model_ = std::make_unique<RemoteModel>(caller_, *protocol_, plan, limits, texts_, control_);
    absl::Status status = plans.size() == 1 ? absl::OkStatus() : Try(background);
    const bool wrong_guess =
        HasReason(status, reason::kModelRefused) || HasReason(status, reason::kModelOutputInvalid);
    if (!wrong_guess) return status;
    // A refusal of probabilities that nobody asked for is not worth telling.
    if (plan.output != plans.back().output) continue;
    const std::string tried = plan.data_frame ? "as one tensor per column" : "as a matrix";
    failure = WithContext(status,
                          failure.ok() ? tried : absl::StrCat(failure.message(), ". And ", tried));
  }
  return failure;
}

std::string Session::LabelOutput() const {
  const std::string explained = model_->first_reply().output;
  if (model_->limits().fixed_rows > 0) return "";
  if (description_.kind == ServerKind::kMlServer)
    return explained == "predict_proba" ? "predict" : "";
  for (const TensorSpec& output : description_.outputs) {
    if (output.name != explained && text::CaseFold(output.name).find("label") != std::string::npos)
      return output.name;
  }
  return "";
}

std::vector<std::string> Session::AskLabels(std::span<const core::Cell* const> rows) {
  CallPlan plan = model_->plan();
  plan.output = LabelOutput();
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
  if (model_->plan().by_order) {
    warnings.push_back(
        MakeWarning("COLUMNS_BY_ORDER",
                    "the model has several matrix inputs, which were filled in the order of the "
                    "columns; see 'ishap check', and state the inputs in the binding to be sure"));
  }
  return warnings;
}

}  // namespace ishap::model
