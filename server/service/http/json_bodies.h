#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "ishap/v1/explain.pb.h"
#include "server/service/admission/call.h"

// The bodies of the HTTP routes.
namespace ishap::service {

// Proto3 JSON, in which a table may also be an array of records.
absl::Status ParseJsonRequest(std::string_view body, google::protobuf::Message& request,
                              const Call::Reserve& reserve);

// KServe's {"instances": [...]} or {"inputs": [...]}, with optional "options". An instance is a
// record, or an array in the order of the model's columns.
absl::Status ParseKServeRequest(std::string_view body, const v1::NamedModel& model,
                                v1::ExplainRequest& request, const Call::Reserve& reserve);

// The JSON of an ExplainUnaryResponse, from that of its items.
std::string UnaryResponse(const std::vector<PackedResult>& results);
// {"predictions": [...], "explanations": [...]}, with null and an error for a failed instance.
std::string KServeResponse(const std::vector<PackedResult>& results);

// {"name": name, "ready": ready}
std::string KServeReadiness(const std::string& name, bool ready);

// {"error": message, "code": "NOT_FOUND", "reason": "MODEL_NOT_FOUND"}
std::string ErrorBody(const absl::Status& status);
int HttpStatus(const absl::Status& status);

}  // namespace ishap::service
