// The input is an ExplainRequest, in binary or as JSON. It is explained in full, against a model in
// this process: whatever endpoint it names, nothing is dialled.

#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <cmath>
#include <numeric>

#include "server/engine/run.h"
#include "server/errors.h"
#include "server/library_versions.h"
#include "server/service/grpc/parsed_size.h"
#include "server/service/http/json_bodies.h"
#include "tests/fuzz/require.h"
#include "tests/unit/server/simulated_model.h"

namespace ishap {
namespace {

double OfAnyBytes(const std::string& row) {
  return 0.5 + 0.4 * std::sin(std::accumulate(row.begin(), row.end(), 0.0));
}

void Explain(const v1::ExplainRequest& request) {
  v1::Model model = request.model();
  model.set_endpoint("localhost:1");
  model.set_name("m");
  model.mutable_binding()->clear_fixed_batch_rows();
  model.mutable_binding()->clear_max_batch_rows();
  model.mutable_binding()->clear_max_batch_bytes();
  const auto target = model::RequestedTarget(model, model::AllowList::Loopback(), "");
  if (!target.ok()) return;
  const auto job =
      engine::MakeJob(request, {nullptr, nullptr, *target, {1, 0}}, {12, 400, 3, 3'000}, 1);
  if (!job.ok()) return;
  Telemetry telemetry;
  const auto gate = std::make_shared<model::Gate>();
  gate->controller().SetCaps(job->model.caps);
  model::Session session(*target, std::make_shared<model::SimulatedModel>(OfAnyBytes), gate, {}, {},
                         telemetry);
  const auto check = [](const v1::ExplainResponse& event) {
    const v1::Explanation& explanation = event.explanation();
    double sum = explanation.base_value();
    for (const v1::Part& part : explanation.parts()) {
      sum += part.value();
      Require(std::isfinite(part.std_error()));
    }
    Require(std::abs(sum - explanation.prediction()) < 1e-6 &&
            event.failure().reason() != "INTERNAL");
  };
  Require(!absl::IsInternal(engine::RunJob(*job, session, check)));
}

}  // namespace
}  // namespace ishap

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  ishap::RedirectLibraryLogs([](bool /*is_error*/, const std::string& /*message*/) {});
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  ishap::v1::ExplainRequest request;
  google::protobuf::io::ArrayInputStream wire(data, static_cast<int>(size));
  const bool binary = ishap::service::ParsedSize(wire, *request.GetDescriptor()) &&
                      request.ParseFromArray(data, static_cast<int>(size));
  if (ishap::v1::ExplainRequest kserve; !binary) {
    ishap::v1::NamedModel model;
    model.add_columns("x");
    model.add_splits();
    if (ishap::service::ParseKServeRequest(ToString(data, size), model, kserve, [](int64_t) {
          return absl::OkStatus();
        }).ok())
      ishap::Explain(kserve);
  }
  if (binary || ishap::service::ParseJsonRequest(ToString(data, size), request, [](int64_t) {
                  return absl::OkStatus();
                }).ok())
    ishap::Explain(request);
  return 0;
}
