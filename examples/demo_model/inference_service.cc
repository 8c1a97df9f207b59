#include "examples/demo_model/inference_service.h"

#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <cstring>
#include <iostream>

#include "demo_model/inference.grpc.pb.h"
#include "server/errors.h"

namespace ishap::demo {
namespace {

namespace oip = wire::oip;
using grpc::ServerContext;

constexpr int64_t kMostRows = 1'000'000;
constexpr int kIdleThreads = 8;

// Reads raw BYTES into every `stride`-th float; false if there are not exactly that many texts.
bool DecodeTexts(std::string_view raw, const Categories& categories, std::span<float> out,
                 size_t stride) {
  for (size_t at = 0; at < out.size(); at += stride) {
    uint32_t length = 0;
    if (raw.size() < sizeof length) return false;
    std::memcpy(&length, raw.data(), sizeof length);
    raw.remove_prefix(sizeof length);
    if (raw.size() < length) return false;
    out[at] = categories.CodeOf(raw.substr(0, length));
    raw.remove_prefix(length);
  }
  return raw.empty();
}

class Service final : public inference::GRPCInferenceService::Service {
 public:
  explicit Service(const Booster& booster) : booster_(booster) {
    const auto describe = [](oip::TensorInfo& tensor, const std::string& name, const char* type,
                             int64_t width) {
      tensor.set_name(name);
      tensor.set_datatype(type);
      tensor.add_shape(-1);
      tensor.add_shape(width);
    };
    info_.set_name(kModelName);
    describe(*info_.add_outputs(), booster.output_name(), "FP32", booster.output_width());
    if (std::ranges::none_of(booster.features(),
                             [](const auto& f) { return f.categories.has_value(); })) {
      describe(*info_.add_inputs(), "features", "FP32", std::ssize(booster.features()));
      return;
    }
    for (const auto& [name, categories] : booster.features())
      describe(*info_.add_inputs(), name, categories ? "BYTES" : "FP32", 1);
  }

  grpc::Status ServerMetadata(ServerContext* /*context*/, const oip::ModelQuery* /*query*/,
                              oip::ServerInfo* info) override {
    info->set_name("ishap-demo-model");
    return grpc::Status::OK;
  }

  grpc::Status ModelMetadata(ServerContext* /*context*/, const oip::ModelQuery* query,
                             oip::ModelInfo* info) override {
    *info = info_;
    return query->name() == kModelName ? grpc::Status::OK : NotFound();
  }

  grpc::Status ModelInfer(ServerContext* /*context*/, const oip::InferRequest* request,
                          oip::InferReply* reply) override {
    if (request->model_name() != kModelName) return NotFound();
    const auto rows = Decode(*request);
    const auto predictions = rows.ok() ? booster_.Predict(*rows) : rows.status();
    if (!predictions.ok())
      return {grpc::INVALID_ARGUMENT, std::string(predictions.status().message())};
    reply->set_model_name(kModelName);
    oip::Tensor& output = *reply->add_outputs();
    output.set_name(booster_.output_name());
    output.set_datatype("FP32");
    output.add_shape(std::ssize(*predictions) / booster_.output_width());
    output.add_shape(booster_.output_width());
    reply->add_raw_outputs(predictions->data(), predictions->size() * sizeof(float));
    return grpc::Status::OK;
  }

 private:
  static grpc::Status NotFound() {
    return {grpc::NOT_FOUND, absl::StrCat("this server's model is named '", kModelName, "'")};
  }

  absl::StatusOr<std::vector<float>> Decode(const oip::InferRequest& request) const {
    const auto mismatch = [] {
      return absl::InvalidArgumentError(
          "send raw tensors with the names, types, shapes and order of the metadata");
    };
    const int count = info_.inputs_size();
    if (request.inputs_size() != count || request.raw_inputs_size() != count ||
        request.inputs(0).shape().empty())
      return mismatch();
    const int64_t rows = request.inputs(0).shape(0);
    if (rows < 1 || rows > kMostRows) return mismatch();
    const size_t stride = booster_.features().size();
    std::vector<float> matrix(rows * stride);
    for (int k = 0; k < count; ++k) {
      const oip::TensorInfo& wanted = info_.inputs(k);
      const std::string& raw = request.raw_inputs(k);
      if (request.inputs(k).name() != wanted.name() ||
          request.inputs(k).datatype() != wanted.datatype())
        return mismatch();
      if (const auto& categories = booster_.features()[k].categories) {
        if (!DecodeTexts(raw, *categories, std::span(matrix).subspan(k), stride)) return mismatch();
        continue;
      }
      const size_t row_bytes = wanted.shape(1) * sizeof(float);
      if (raw.size() != rows * row_bytes) return mismatch();
      for (int64_t row = 0; row < rows; ++row)
        std::memcpy(&matrix[row * stride + k], &raw[row * row_bytes], row_bytes);
    }
    return matrix;
  }

  const Booster& booster_;
  oip::ModelInfo info_;
};

}  // namespace

absl::Status Serve(const Booster& booster, const std::string& address) {
  Service service(booster);
  int port = 0;
  grpc::ServerBuilder builder;
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // By default a thread ends after almost every call, and XGBoost sets each new one up again.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kIdleThreads);
  const auto server = builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &port)
                          .RegisterService(&service)
                          .BuildAndStart();
  if (server == nullptr) return absl::UnavailableError("cannot listen on " + address);
  std::cout << port << '\n' << std::flush;
  server->Wait();
  return absl::OkStatus();
}

}  // namespace ishap::demo
