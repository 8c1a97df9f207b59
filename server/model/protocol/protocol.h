#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "core/model.h"
#include "server/model/caller.h"
#include "server/model/protocol/datatype.h"

namespace ishap::model {

enum class ServerKind {
  kOther,
  kMlServer,
  kBehindProxy /* perhaps MLServer */,
  kPrivate /* our Python client's */,
  kKServe,
  kTriton,
  kTensorFlowServing,
  kMlflow
};

struct TensorSpec {
  std::string name;
  std::optional<Datatype> type;  // none for a type that we cannot send
  std::vector<int64_t> shape;    // -1 where any size goes
  bool optional = false;
};

// What a server says of a model. Some say nothing of its tensors.
struct Description {
  ServerKind kind = ServerKind::kOther;
  std::string server;
  std::vector<TensorSpec> inputs;
  std::vector<TensorSpec> outputs;
  int max_batch_rows = 0;  // 0 if not told
  bool typed_only = false;
  std::string body_schema;  // of an HTTP route, from its OpenAPI document

  bool may_be_mlserver() const {
    return kind == ServerKind::kMlServer || kind == ServerKind::kBehindProxy;
  }
};

// A column as the data has it, which decides its type where the model does not.
struct ColumnInfo {
  std::string name;
  Datatype type = Datatype::kFp64;  // BOOL, INT64, FP64 or BYTES
  bool fits_double = true;          // no integer is beyond 2^53
  std::string spelled_name;         // see ishap.v1.Column
};

struct InputPlan {
  std::string name;
  Datatype type = Datatype::kFp64;
  std::vector<int> columns;
  std::vector<int64_t> row_shape;  // the dimensions after the batch's
};

// What a call over HTTP needs beside its inputs.
struct HttpPlan {
  std::string path;                                           // empty over gRPC
  v1::RequestFormat format = v1::REQUEST_FORMAT_UNSPECIFIED;  // none for Open Inference
  std::string request_pointer;
  std::string response_pointer;
  std::string labels_pointer;
  v1::Gap gap = v1::GAP_NULL;

  bool one_row() const {
    return format == v1::REQUEST_FORMAT_RECORD || format == v1::REQUEST_FORMAT_ROW;
  }
  bool names_each_cell() const {
    return format == v1::REQUEST_FORMAT_RECORD || format == v1::REQUEST_FORMAT_RECORDS;
  }
};

// How rows become a call.
struct CallPlan {
  std::vector<InputPlan> inputs;
  int column_count = 0;
  bool batched = true;  // false: tensors hold one row, and have no batch dimension
  int fixed_rows = 0;
  bool typed = false;
  bool data_frame = false;       // tell Python servers to make the tensors a DataFrame
  bool by_order = false;         // several tensors were filled by the order of the columns
  std::string output;            // the output to ask for, if any
  bool output_required = false;  // no other output will do
  std::string output_before;     // one more to ask for, ahead of it
  HttpPlan http;

  bool is_text() const { return !http.path.empty() && typed; }
};

struct Reply {
  core::Predictions predictions;
  std::string output;
  Datatype type = Datatype::kFp64;
  std::string version;
  std::vector<std::string> class_names;  // if the model tells them
};

// One model protocol. Apart from Describe, pure functions between rows and bytes.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual v1::Protocol id() const = 0;
  // A failure is the server's own, as from Caller::Call.
  virtual absl::StatusOr<Description> Describe(Caller& caller) const = 0;

  // The ways in which the model may take these columns, likeliest first. By default, PlanCalls.
  virtual absl::StatusOr<std::vector<CallPlan>> Plans(const Target& target,
                                                      const Description& description,
                                                      std::span<const ColumnInfo> columns,
                                                      const std::string& output) const;

  // `rows` points to the cells of each row.
  virtual WireMessage Encode(const v1::Model& model, const CallPlan& plan,
                             std::span<const core::Cell* const> rows,
                             const Dictionary& texts) const = 0;
  // Takes any bytes.
  virtual absl::StatusOr<Reply> Decode(const CallPlan& plan, const WireMessage& message,
                                       int rows) const = 0;
  // The plan's output as one text per row; empty if the reply holds no such thing.
  virtual std::vector<std::string> DecodeLabels(const CallPlan& /*plan*/,
                                                const WireMessage& /*message*/) const {
    return {};
  }
};

const Protocol& OpenInference();
const Protocol& TorchServe();
const Protocol& TensorFlowServing();
const Protocol& OpenInferenceOverHttp();
const Protocol& KServeV1();
const Protocol& Mlflow();
const Protocol& SageMaker();
const Protocol& JsonRoute();

// Those that the target may speak, in the order in which to ask. At least one.
std::vector<const Protocol*> ProtocolsOf(const Target& target);

ServerKind KindOfServer(const std::string& server);
// For an Open Inference server that does not say what it is: whether MLServer may run behind it.
bool MayBeProxy(const Target& target, const Description& description);

}  // namespace ishap::model
