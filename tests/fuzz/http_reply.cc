// The input is one byte of settings, a pointer, a line end, and a reply or a body's schema.

#include "server/model/auth/secrets.h"
#include "server/model/protocol/http/openapi.h"
#include "server/model/transport/http_status.h"
#include "server/model/transport/redaction.h"
#include "tests/fuzz/readings.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace ishap::model;
  if (size == 0) return 0;
  const std::string input = ToString(data + 1, size - 1);
  const std::string first_line = input.substr(0, input.find('\n'));
  const WireMessage message{.body = input.substr(input.find('\n') + 1),
                            .headers = {{"inference-header-content-length", first_line}},
                            .http_status = 424};
  CallPlan plan;
  plan.http.format =
      (data[0] & 4) != 0 ? ishap::v1::REQUEST_FORMAT_ROW : ishap::v1::REQUEST_FORMAT_ROWS;
  ((data[0] & 16) != 0 ? plan.labels_pointer : plan.response_pointer) = first_line;
  plan.output_required = (data[0] & 8) != 0;
  if (plan.output_required) plan.output = "y";
  const int rows = plan.http.one_row() ? 1 : 1 + (data[0] & 3);
  for (const Protocol* protocol : {&kOpenInferenceOverHttpProtocol, &kJsonRouteProtocol,
                                   &kSageMakerProtocol, &kRerankProtocol}) {
    RequireWhole(protocol->Decode(plan, message, rows), rows);
    Require(protocol->DecodeLabels(plan, message).size() <= size);
  }
  for (const BodyShape& shape : ShapesOfBody(message.body, std::vector<ColumnInfo>{{.name = "a"}}))
    Require(shape.format != ishap::v1::REQUEST_FORMAT_UNSPECIFIED);
  Require(!FailureOfHttp(message).ok());
  std::string redacted = message.body;
  RedactReply({first_line}, redacted);
  Require(redacted.size() == message.body.size());
  RedactError({first_line}, redacted);
  const Secret secret = ParseSecret(message.body, {}).value_or(Secret());
  for (const auto& [key, value] : secret.envelope.headers)
    Require(value.find_first_of("\r\n") == std::string::npos);
  return 0;
}
