// Times explanations through ishap-server against a bare gRPC client that sends the demo model the
// same number of rows in its best batches. Prints one JSON line.
// Usage: overhead-benchmark SERVER MODEL_ENDPOINT NUMERIC_FEATURES.csv INSTANCES_PER_REQUEST

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <iostream>
#include <numeric>

#include "absl/time/clock.h"
#include "core/base/random.h"
#include "core/base/status.h"
#include "ishap/client.h"
#include "server/tables/columns.h"
#include "server/tables/reader.h"
#include "wire/open_inference.pb.h"

namespace ishap {
namespace {

constexpr int kBackgroundRows = 100;
constexpr int kRepeats = 9;

// Rows like those of an explanation, because trees are quicker on some rows than on others.
grpc::ByteBuffer MakeBatch(const v1::Table& table, int rows, core::Random& random) {
  std::vector<float> values;
  for (int row = 0; row < rows; ++row) {
    const int background = random.Below(kBackgroundRows);
    for (const v1::Column& column : table.columns()) {
      values.push_back(std::stof(
          tables::DisplayValue(column, random.Below(2) == 0 ? kBackgroundRows : background)));
    }
  }
  wire::oip::InferRequest request;
  request.set_model_name("demo");
  wire::oip::Tensor& input = *request.add_inputs();
  input.set_name("features");
  input.set_datatype("FP32");
  input.add_shape(rows);
  input.add_shape(table.columns_size());
  request.add_raw_inputs(values.data(), values.size() * sizeof(float));
  const grpc::Slice bytes(request.SerializeAsString());
  return {&bytes, 1};
}

// The batch is made beforehand and the replies are not parsed.
absl::StatusOr<double> SendBare(grpc::GenericStub& stub, const grpc::ByteBuffer& batch, int calls,
                                int in_flight) {
  struct Call {
    grpc::ClientContext context;
    grpc::ByteBuffer reply;
    grpc::Status status;
  };
  std::vector<Call> all(calls);
  grpc::CompletionQueue queue;
  const absl::Time start = absl::Now();
  for (int started = 0, done = 0; done < calls; ++done) {
    for (; started < std::min(calls, done + in_flight); ++started) {
      Call& call = all[started];
      const auto reader = stub.PrepareUnaryCall(
          &call.context, "/inference.GRPCInferenceService/ModelInfer", batch, &queue);
      reader->StartCall();
      reader->Finish(&call.reply, &call.status, &call);
    }
    void* tag = nullptr;
    bool ok = false;
    queue.Next(&tag, &ok);
  }
  for (const Call& call : all) {
    if (!call.status.ok()) return absl::UnknownError(call.status.error_message());
  }
  return absl::ToDoubleSeconds(absl::Now() - start);
}

double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

v1::Table RowRange(const v1::Table& table, int first, int count) {
  std::vector<int> rows(count);
  std::iota(rows.begin(), rows.end(), first);
  return tables::SelectRows(table, rows);
}

absl::Status Run(const std::vector<std::string>& arguments) {
  if (arguments.size() != 4)
    return absl::InvalidArgumentError("see the top of overhead.cc for the arguments");
  ISHAP_ASSIGN(const tables::File file, tables::ReadTable(arguments[2], {}));
  v1::ExplainRequest request;
  request.mutable_model()->set_endpoint(arguments[1]);
  request.mutable_model()->set_name("demo");
  *request.mutable_background() = RowRange(file.table, 0, kBackgroundRows);
  *request.mutable_instances() = RowRange(file.table, kBackgroundRows, std::stoi(arguments[3]));
  const Client client(arguments[0]);
  ISHAP_ASSIGN(const auto warm_up, client.ExplainAll(request));
  // The background is sent once.
  int rows = kBackgroundRows;
  for (const v1::Explanation& explanation : warm_up.explanations())
    rows += explanation.usage().row_count() - kBackgroundRows;

  grpc::GenericStub stub(
      grpc::CreateChannel("ipv4:" + arguments[1], grpc::InsecureChannelCredentials()));
  core::Random random(0, core::Stream::kSample);
  std::map<std::pair<int, int>, std::vector<double>> bare;  // by calls, and calls in flight
  std::map<int, grpc::ByteBuffer> batches;
  for (const int size : {512, 2'048, 8'192, 24'000}) {
    const int calls = (rows + 2 * size - 1) / (2 * size) * 2;
    batches[calls] = MakeBatch(file.table, rows / calls, random);
  }
  std::vector<double> ours;
  for (int repeat = 0; repeat < kRepeats; ++repeat) {
    for (const auto& [calls, batch] : batches) {
      for (const int in_flight : {1, 2, 4}) {
        ISHAP_ASSIGN((bare[{calls, in_flight}].emplace_back()),
                     SendBare(stub, batch, calls, in_flight));
      }
    }
    const absl::Time start = absl::Now();
    ISHAP_RETURN_IF_ERROR(client.ExplainAll(request).status());
    ours.push_back(absl::ToDoubleSeconds(absl::Now() - start));
  }
  double best = INFINITY;
  for (const auto& [setting, seconds] : bare) best = std::min(best, Median(seconds));
  std::cout << R"({"rows":)" << rows << R"(,"ishap_seconds":)" << Median(ours)
            << R"(,"bare_seconds":)" << best << "}\n";
  return absl::OkStatus();
}

}  // namespace
}  // namespace ishap

int main(int argc, char** argv) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const absl::Status status = ishap::Run({argv + 1, argv + argc});
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
