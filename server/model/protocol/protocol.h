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
  kTensorFlowServing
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

  bool may_be_mlserver() const {
    return kind == ServerKind::kMlServer || kind == ServerKind::kBehindProxy;
  }
};

struct InputPlan {
  std::string name;
  Datatype type = Datatype::kFp64;
  std::vector<int> columns;
  std::vector<int64_t> row_shape;  // the dimensions after the batch's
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

}  // namespace ishap::model
