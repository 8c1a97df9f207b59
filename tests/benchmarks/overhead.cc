// Times explanations through ishap-server against a bare gRPC client that sends the demo model the
// same number of rows in its best batches. Prints one JSON line.
// Usage: overhead-benchmark MODEL_ENDPOINT NUMERIC_FEATURES.csv INSTANCES_PER_REQUEST SERVER...

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>

#include <iostream>
#include <numeric>

#include "absl/strings/str_join.h"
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
// Short cases are repeated more often.
constexpr int kLeastRepeats = 3;
constexpr absl::Duration kTimePerCase = absl::Seconds(4);
// All of the bare client's settings are tried on so many rows, and the best few in earnest.
constexpr int kTrialRows = 48'000;
constexpr size_t kFinalists = 2;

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

struct Setting {
  int batch_rows = 0;
  int in_flight = 0;
  double trial_seconds = 0;
  std::vector<double> seconds;
};

class BareClient {
 public:
  BareClient(const std::string& endpoint, const v1::Table& table)
      : stub_(grpc::CreateChannel("ipv4:" + endpoint, grpc::InsecureChannelCredentials())),
        table_(table) {}

  // In an even number of equal calls, for the two cores of the smallest machines.
  absl::StatusOr<double> Time(const Setting& setting, int rows) {
    const int calls = (rows + 2 * setting.batch_rows - 1) / (2 * setting.batch_rows) * 2;
    if (!batches_.contains(rows / calls))
      batches_[rows / calls] = MakeBatch(table_, rows / calls, random_);
    return SendBare(stub_, batches_[rows / calls], calls, setting.in_flight);
  }

  absl::StatusOr<std::vector<Setting>> Finalists(int rows) {
    std::vector<Setting> settings;
    for (const int batch_rows : {512, 2'048, 8'192, 24'000}) {
      for (const int in_flight : {2, 4}) {
        Setting& setting = settings.emplace_back(Setting{batch_rows, in_flight});
        ISHAP_ASSIGN(setting.trial_seconds, Time(setting, std::min(rows, kTrialRows)));
      }
    }
    std::ranges::sort(settings, {}, &Setting::trial_seconds);
    settings.resize(kFinalists);
    return settings;
  }

 private:
  grpc::GenericStub stub_;
  const v1::Table& table_;
  core::Random random_{0, core::Stream::kSample};
  std::map<int, grpc::ByteBuffer> batches_;
};

absl::Status Run(const std::vector<std::string>& arguments) {
  if (arguments.size() < 4)
    return absl::InvalidArgumentError("see the top of overhead.cc for the arguments");
  ISHAP_ASSIGN(const tables::File file, tables::ReadTable(arguments[1], {}));
  v1::ExplainRequest request;
  request.mutable_model()->set_endpoint(arguments[0]);
  request.mutable_model()->set_name("demo");
  *request.mutable_background() = RowRange(file.table, 0, kBackgroundRows);
  *request.mutable_instances() = RowRange(file.table, kBackgroundRows, std::stoi(arguments[2]));
  std::vector<std::pair<Client, std::vector<double>>> servers;
  int rows = 0;
  for (const std::string& address : std::span(arguments).subspan(3)) {
    servers.emplace_back(Client(address), std::vector<double>());
    ISHAP_ASSIGN(const auto warm_up, servers.back().first.ExplainAll(request));
    // The background is sent once.
    rows = kBackgroundRows;
    for (const v1::Explanation& explanation : warm_up.explanations())
      rows += explanation.usage().row_count() - kBackgroundRows;
  }

  BareClient bare(arguments[0], file.table);
  ISHAP_ASSIGN(std::vector<Setting> settings, bare.Finalists(rows));
  const absl::Time end = absl::Now() + kTimePerCase;
  for (int repeat = 0; repeat < kLeastRepeats || absl::Now() < end; ++repeat) {
    for (Setting& setting : settings) {
      ISHAP_ASSIGN(setting.seconds.emplace_back(), bare.Time(setting, rows));
    }
    for (auto& [client, seconds] : servers) {
      const absl::Time start = absl::Now();
      ISHAP_RETURN_IF_ERROR(client.ExplainAll(request).status());
      seconds.push_back(absl::ToDoubleSeconds(absl::Now() - start));
    }
  }
  double best = INFINITY;
  for (const Setting& setting : settings) best = std::min(best, Median(setting.seconds));
  std::vector<double> ours;
  for (const auto& [client, seconds] : servers) ours.push_back(Median(seconds));
  std::cout << R"({"rows":)" << rows << R"(,"ishap_seconds":[)" << absl::StrJoin(ours, ",")
            << R"(],"bare_seconds":)" << best << "}\n";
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
