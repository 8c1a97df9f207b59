#pragma once

#include <memory>

#include "server/model/pacing/batching.h"
#include "server/model/pacing/call_controller.h"
#include "server/model/protocol/protocol.h"

namespace ishap::model {

// How one request calls its model. The negotiation makes it, and nothing changes it afterwards.
struct Contract {
  const Protocol* protocol = nullptr;
  Description description;
  std::vector<ColumnInfo> columns;
  CallPlan plan;
  CallPlan flat_plan;  // the same, with a column for each cell of a tensor

  CallSize limits;        // The limits that the binding, the metadata or the protocol states.
  int64_t row_bytes = 0;  // The bytes that one row takes in a call, without its texts.
  // The largest fixed batch whose padding still fits the row budget.
  int64_t most_fixed_rows = INT32_MAX;

  std::optional<Batching> batching;  // Whether the server merges calls, if that is known.
  // Our calls may share a batch with other clients' calls, and so must have the same form.
  bool may_disturb_others = false;
  bool dropped_names = false;  // the model refused rows with names, and takes them without
  int trial_rows = 0;          // that were sent to find the layout
};

// The limits of a call before anything has been learned from the model.
inline CallSize UsualLimits(const Target& target) {
  constexpr int64_t kUsualRows = 2'048;
  constexpr int32_t kMostBatchBytes = 16 << 20;
  const v1::Binding& binding = target.model.binding();
  // Unless they are told otherwise, nginx takes 1 MiB, and gRPC servers take 4 MiB.
  const int32_t usual_bytes = target.route.http ? 1'000'000 : 3 << 20;
  return {binding.has_max_batch_rows() ? binding.max_batch_rows() : kUsualRows,
          binding.has_max_batch_bytes() ? std::min(binding.max_batch_bytes(), kMostBatchBytes)
                                        : usual_bytes};
}

using SharedContract = std::shared_ptr<const Contract>;

}  // namespace ishap::model
