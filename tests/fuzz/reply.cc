// The input is one byte of settings, then a model's reply or the words of its refusal.

#include "server/model/protocol/protocol.h"
#include "tests/fuzz/readings.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ishap::model;
  if (size == 0) return 0;
  const std::string bytes = ToString(data + 1, size - 1);
  CallPlan plan;
  plan.batched = (data[0] & 4) == 0;
  plan.output_required = (data[0] & 8) != 0;
  if (plan.output_required) plan.output = "y";
  const int rows = plan.batched ? 1 + (data[0] & 3) : 1;
  for (const Protocol* protocol : {&kOpenInferenceProtocol, &kTensorFlowServingProtocol}) {
    RequireWhole(protocol->Decode(plan, {.body = bytes}, rows), rows);
  }
  Require(Interpret(absl::Status(static_cast<absl::StatusCode>(1 + (data[0] >> 4)), bytes)).limit >=
          0);
  return 0;
}
