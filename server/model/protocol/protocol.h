#pragma once

#include <span>
#include <string>
#include <vector>

#include "core/model.h"
#include "server/model/protocol/servers.h"
#include "server/model/reading/reading.h"
#include "server/model/target/target.h"
#include "server/model/transport/refusal.h"
#include "server/tables/datatype.h"

namespace ishap::model {

struct TensorSpec {
  std::string name;
  std::optional<Datatype> type;  // none for a type that we cannot send
  std::vector<int64_t> shape;    // -1 where any size goes
  bool optional = false;
};

// What a server says of a model. Some say nothing of its tensors.
struct Description {
  Server server;
  std::string server_name;
  std::vector<TensorSpec> inputs;
  std::vector<TensorSpec> outputs;
  int max_batch_rows = 0;  // 0 if not told
  bool typed_only = false;
  std::string body_schema;  // of an HTTP route, from its OpenAPI document
  // Without a schema, the route is assumed to accept this platform's usual bodies.
  Platform::Kind usual_bodies = Platform::Kind::kNone;
};

// A column as the data has it, which decides its type where the model does not.
struct ColumnInfo {
  std::string name;
  Datatype type = Datatype::kFp64;  // BOOL, INT64, FP64 or BYTES, unless it holds tensors
  bool fits_double = true;          // no integer is beyond 2^53
  std::string spelled_name;         // see ishap.v1.Column
  bool has_missing = false;
  bool is_fixed = false;  // all rows of an instance have one value in it
  // An instance's cell such as "01234" in a column where the background holds numbers, or empty.
  std::string stray_code;
  // An example such as "$12.50" if all cells look like amounts and the user did not declare them as
  // text.
  std::string amount;
  std::optional<std::vector<int64_t>> shape;  // of each row's tensor
};

inline bool HasTensors(std::span<const ColumnInfo> columns) {
  return std::ranges::any_of(columns, [](const ColumnInfo& c) { return c.shape.has_value(); });
}
// Such a model most likely takes a plain list of texts.
inline bool IsOneText(std::span<const ColumnInfo> columns) {
  return columns.size() == 1 && columns[0].type == Datatype::kBytes && !columns[0].shape;
}

struct InputPlan {
  std::string name;
  Datatype type = Datatype::kFp64;
  std::vector<int> columns;
  std::vector<int64_t> row_shape;  // the dimensions after the batch's
  bool is_tensor = false;          // its one column fills the whole shape
};

// What a call over HTTP needs beside its inputs.
struct HttpPlan {
  std::string path;                                           // empty over gRPC
  v1::RequestFormat format = v1::REQUEST_FORMAT_UNSPECIFIED;  // none for Open Inference
  std::string request_pointer;
  v1::Gap gap = v1::GAP_NULL;
  bool null_text = false;  // A missing text is sent as null, and not as "".
  bool empty_text = true;  // If this is false, an empty text is sent as a space.
  bool has_index = false;  // the format `split` numbers its rows
  // The key under which the parameters go. If it is empty, they go beside the rows.
  std::string parameters_key;
  std::string mark;  // JSON that is merged into the body

  bool one_row() const {
    return format == v1::REQUEST_FORMAT_RECORD || format == v1::REQUEST_FORMAT_ROW;
  }
  bool drops_names() const {
    return format == v1::REQUEST_FORMAT_ROW || format == v1::REQUEST_FORMAT_ROWS ||
           format == v1::REQUEST_FORMAT_CSV || format == v1::REQUEST_FORMAT_VALUES;
  }
  bool names_each_cell() const {
    return format == v1::REQUEST_FORMAT_RECORD || format == v1::REQUEST_FORMAT_RECORDS;
  }
};

// How rows become a call, and where its reply has the answers.
struct CallPlan {
  std::vector<InputPlan> inputs;
  int column_count = 0;
  bool batched = true;  // false: tensors hold one row, and have no batch dimension
  int fixed_rows = 0;
  // Which rows may share a call.
  enum class Mixing { kAnyRows, kOneInstance, kNone } mixing = Mixing::kAnyRows;
  bool typed = false;
  bool data_frame = false;       // tell Python servers to make the tensors a DataFrame
  bool text_list = false;        // tell them to make the one tensor a list of texts
  bool by_order = false;         // several tensors were filled by the order of the columns
  bool guesses_types = false;    // The model declares no types, so those of the data are used.
  std::string output;            // the output to ask for, if any
  bool output_required = false;  // no other output will do
  std::string output_before;     // one more to ask for, ahead of it
  // If this is false, the call does not name the output, and expects it anyway.
  bool names_output = true;
  HttpPlan http;
  std::string response_pointer;
  std::string labels_pointer;
  std::optional<Choice> choice;  // once the engine has made it

  // Sets the only batch size that the model accepts. A size below 1 is ignored.
  void FixRows(int64_t rows) {
    constexpr int64_t kMostFixedRows = 65'536;
    if (rows > 0) fixed_rows = static_cast<int>(std::min(rows, kMostFixedRows));
  }
  // For a model whose inputs have no axis for the rows.
  void DropBatchAxis() {
    batched = false;
    fixed_rows = 1;
  }

  std::vector<std::string> NamedOutputs() const {
    if (!names_output || output.empty()) return {};
    return output_before.empty() ? std::vector{output} : std::vector{output_before, output};
  }
  // Whether the model could take the columns in a wrong order without noticing.
  bool drops_names() const { return http.drops_names() && column_count > 1; }
  bool is_text() const { return !http.path.empty() && typed; }
  // The value of the "content_type" parameter, or null if none is sent.
  const char* content_type() const { return data_frame ? "pd" : text_list ? "str" : nullptr; }
};

// Lets a protocol request a model's metadata. A failure has the server's own status.
struct ServerLink {
  const Target& target;
  std::function<absl::StatusOr<WireMessage>(const WireMessage&)> ask;
};

// One model protocol. Apart from Describe, its functions only convert between rows and bytes.
class Protocol {
 public:
  virtual ~Protocol() = default;

  virtual v1::Protocol id() const = 0;
  // UNIMPLEMENTED means that the server does not speak this protocol.
  virtual absl::StatusOr<Description> Describe(const ServerLink& link) const = 0;

  // Whether a reply repeats the version exactly as the request gave it. If not, the request's
  // version may be an alias.
  virtual bool repeats_version() const { return false; }
  // Whether to try rows without column names, after the model refused named rows with this message.
  // If the model objected to the names or their order, it would accept unnamed rows and give wrong
  // answers.
  virtual bool MayDropNames(const std::string& refusal) const;

  // Returns a prediction request without any input, for DetectBatching. Returns nothing if servers
  // of this protocol never merge calls.
  virtual std::optional<WireMessage> EmptyCall(const Target& /*target*/) const {
    return std::nullopt;
  }

  // The ways in which the model may take these columns, likeliest first. By default, PlanCalls.
  virtual absl::StatusOr<std::vector<CallPlan>> Plans(const Target& target,
                                                      const Description& description,
                                                      std::span<const ColumnInfo> columns,
                                                      const std::string& output) const;

  // `rows` points to the cells of each row, and the plan is one that Flattened has made.
  virtual WireMessage Encode(const v1::Model& model, const CallPlan& plan,
                             std::span<const core::Cell* const> rows,
                             const Dictionary& texts) const = 0;
  // Decodes a reply, which may hold any bytes. If the plan has a choice, that is the only reading.
  // On success there is at least one.
  virtual absl::StatusOr<Readings> Decode(const CallPlan& plan, const WireMessage& message,
                                          int rows) const = 0;
  // The plan's output as one text per row; empty if the reply holds no such thing.
  virtual std::vector<std::string> DecodeLabels(const CallPlan& /*plan*/,
                                                const WireMessage& /*message*/) const {
    return {};
  }
};

extern const Protocol& kOpenInferenceProtocol;
extern const Protocol& kTorchServeProtocol;
extern const Protocol& kTensorFlowServingProtocol;
extern const Protocol& kOpenInferenceOverHttpProtocol;
extern const Protocol& kKServeV1Protocol;
extern const Protocol& kMlflowProtocol;
extern const Protocol& kSageMakerProtocol;
extern const Protocol& kTextEmbeddingsInferenceProtocol;
extern const Protocol& kJsonRouteProtocol;
extern const Protocol& kRerankProtocol;
bool LooksLikeReranker(const Target& target, std::span<const ColumnInfo> columns);

// The protocols that the target may speak, in the order in which to try them. There is at least
// one.
std::vector<const Protocol*> ProtocolsOf(const Target& target, std::span<const ColumnInfo> columns);

// For an Open Inference server that does not say what it is: whether MLServer may run behind it.
bool MayBeProxy(const Target& target, const Description& description);

}  // namespace ishap::model
