#include <gtest/gtest.h>

#include "server/model/transport/refusal.h"

namespace ishap::model {
namespace {

TEST(Refusal, IsReadByWhatTheServerMeans) {
  using enum absl::StatusCode;
  using enum Refusal::Kind;
  for (const auto& [code, words, kind, limit] :
       std::vector<std::tuple<absl::StatusCode, const char*, Refusal::Kind, int>>{
           {kInvalidArgument, "inference request batch-size must be <= 4 for 'm'", kTooManyRows, 4},
           {kInvalidArgument, "Task size 600 is larger than maximum input batch size 32",
            kTooManyRows, 32},
           {kInvalidArgument, "Invalid input batch size - Expected: 8; Actual: 3; input name: x",
            kFixedRows, 8},
           {kInvalidArgument, "batch too large", kTooManyRows, 0},
           {kResourceExhausted, "Received message larger than max (5000000 vs. 4194304)",
            kTooManyBytes, 4'194'304},
           {kInvalidArgument, "Model m is not ready yet.", kDown, 0},
           {kNotFound, "Request for unknown model: 'm' has no available versions", kDown, 0},
           {kNotFound, "Servable not found for request", kNoSuchModel, 0},
           {kUnavailable, "This protocol is restricted, expecting header", kDenied, 0},
           {kUnavailable, "Exceeds maximum queue size", kOverloaded, 0},
           {kUnavailable, "The batch scheduling queue to which this task was submitted is full",
            kOverloaded, 0},
           {kUnavailable, "Request timeout expired", kOverloaded, 0},
           {kUnknown, "Received http2 header with status: 413", kTooManyBytes, 0},
           {kResourceExhausted, "gRPC message exceeds maximum size 4194304: 5000000", kTooManyBytes,
            4'194'304},
           {kInternal, "ValueError: could not convert", kRejected, 0}}) {
    const Refusal refusal = Interpret(absl::Status(code, words));
    EXPECT_EQ(refusal.kind, kind) << words;
    EXPECT_EQ(refusal.limit, limit) << words;
  }
}

}  // namespace
}  // namespace ishap::model
