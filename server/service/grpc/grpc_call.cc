#include "server/service/grpc/grpc_call.h"

#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/proto_buffer_reader.h>
#include <grpcpp/support/server_callback.h>
#include <malloc.h>

#include "core/base/mutex.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/service/grpc/parsed_size.h"
#include "server/tables/gzip.h"
#include "wire/rich_status.pb.h"

namespace ishap::service {
namespace {

// The message travels twice and percent-encoded, in trailers that clients cap at 8 KiB.
constexpr size_t kMaxMessageBytes = 1'200;

grpc::Status ToGrpc(const absl::Status& status) {
  if (status.ok()) return grpc::Status::OK;
  std::string message(status.message());
  if (message.size() > kMaxMessageBytes)
    message = text::Printable(message.substr(0, kMaxMessageBytes), kMaxMessageBytes) + "...";
  wire::ErrorInfo info;
  info.set_reason(ReasonName(status));
  info.set_domain("ishap");
  wire::RichStatus rich;
  rich.set_code(status.raw_code());
  rich.set_message(message);
  wire::RichStatus::Detail& detail = *rich.add_details();
  detail.set_type_url("type.googleapis.com/google.rpc.ErrorInfo");
  detail.set_value(info.SerializeAsString());
  return {static_cast<grpc::StatusCode>(status.code()), message, rich.SerializeAsString()};
}

// Frees each piece of a message once it is parsed, so that a large one is not held twice.
class ConsumingReader final : public google::protobuf::io::CopyingInputStream {
 public:
  explicit ConsumingReader(grpc::ByteBuffer& wire) {
    (void)wire.Dump(&slices_);
    wire.Clear();
  }

  int Read(void* buffer, int size) override {
    for (; next_ < slices_.size() && offset_ == slices_[next_].size(); offset_ = 0)
      slices_[next_++] = {};
    if (next_ == slices_.size()) return 0;
    const size_t count = std::min<size_t>(size, slices_[next_].size() - offset_);
    std::memcpy(buffer, slices_[next_].begin() + std::exchange(offset_, offset_ + count), count);
    // The pieces came from another thread's arena, which would otherwise keep them.
    if ((untrimmed_ += count) > kTrimEvery) {
      untrimmed_ = 0;
      malloc_trim(0);
    }
    return static_cast<int>(count);
  }

 private:
  static constexpr size_t kTrimEvery = size_t{16} << 20;

  std::vector<grpc::Slice> slices_;
  size_t next_ = 0;
  size_t offset_ = 0;
  size_t untrimmed_ = 0;
};

// Reactions only set flags; our own threads do the waiting. It lives until gRPC and the admission
// controller have both let go.
class GrpcCall final : public Call, public grpc::ServerGenericBidiReactor {
 public:
  static GrpcCall* Start(grpc::CallbackServerContext& context, Rpc rpc,
                         AdmissionController& admission) {
    const auto call = std::make_shared<GrpcCall>(context, rpc, admission.settings());
    call->KeepAlive(call);
    admission.Accept(call);
    return call.get();
  }

  GrpcCall(grpc::CallbackServerContext& context, Rpc rpc, const AdmissionSettings& settings)
      : context_(context),
        rpc_(rpc),
        stall_timeout_(settings.stall_timeout),
        max_bytes_(settings.max_request_bytes) {}

  Rpc rpc() const override { return rpc_; }
  Via via() const override { return Via::kGrpc; }
  absl::Time deadline() const override { return absl::FromChrono(context_.deadline()); }
  bool cancelled() const override { return cancelled_; }

  std::string Header(const std::string& name) const override {
    const auto& headers = context_.client_metadata();
    if (headers.count(name) != 1) return "";
    const grpc::string_ref value = headers.find(name)->second;
    return {value.begin(), value.end()};
  }

  bool arrives_whole() const override { return true; }

  void StartReading(std::function<void()> on_end) override {
    Update([&] { on_read_ = std::move(on_end); });
    StartRead(&buffer_);
  }

  absl::Status Receive(google::protobuf::Message& request, const Reserve& reserve) override {
    if (!received_) {
      // gRPC has answered an oversized message itself, naming the limit.
      return cancelled_ ? Error(reason::kCancelled,
                                "the caller went away, stalled, or sent too large a message")
                        : Error(reason::kInvalidTable, "no request message was received");
    }
    grpc::ByteBuffer wire;
    wire.Swap(&buffer_);
    ISHAP_ASSIGN(const int64_t unpacked_bytes, UnpackIfGzip(wire, reserve));
    const auto malformed = [&] {
      return Error(reason::kInvalidTable, "the request is not a valid ", request.GetTypeName(),
                   " (text must be UTF-8)");
    };
    const auto size = [&] {
      grpc::ProtoBufferReader first_pass(&wire);
      return ParsedSize(first_pass, *request.GetDescriptor());
    }();
    if (!size) return malformed();
    ISHAP_RETURN_IF_ERROR(reserve(*size + unpacked_bytes));
    ConsumingReader pieces(wire);
    google::protobuf::io::CopyingInputStreamAdaptor second_pass(&pieces);
    return request.ParseFromZeroCopyStream(&second_pass) ? absl::OkStatus() : malformed();
  }

  void Send(const google::protobuf::Message& message, bool optional) override {
    if (optional && busy_) return;
    Write({grpc::Slice(message.SerializeAsString())});
  }

  // Messages that follow each other are read as one, with the items of all their lists.
  std::string Pack(v1::ExplainResponse event) const override {
    v1::ExplainUnaryResponse one;
    if (event.has_failure()) *one.add_failures() = event.failure();
    if (event.has_explanation()) *one.add_explanations() = std::move(*event.mutable_explanation());
    return one.SerializeAsString();
  }

  void SendAll(std::vector<PackedResult> results) override {
    std::vector<grpc::Slice> slices;
    slices.reserve(results.size());
    for (PackedResult& result : results) slices.emplace_back(std::string(std::move(result.bytes)));
    Write(slices);
  }

  void Finish(const absl::Status& status, const std::string& request_id,
              MemoryPool::Claim /*memory*/) override {
    AwaitIdle();
    context_.AddTrailingMetadata("x-request-id", request_id);
    ServerBidiReactor::Finish(ToGrpc(status));
  }

 private:
  void Write(const std::vector<grpc::Slice>& slices) {
    AwaitIdle();
    if (cancelled_) return;
    buffer_ = grpc::ByteBuffer(slices.data(), slices.size());
    busy_ = true;
    StartWrite(&buffer_);
  }

  // Returns the bytes that this took.
  absl::StatusOr<int64_t> UnpackIfGzip(grpc::ByteBuffer& wire, const Reserve& reserve) const {
    std::vector<grpc::Slice> slices;
    std::string start;
    for (size_t k = 0; (k > 0 || wire.Dump(&slices).ok()) && k < slices.size() && start.size() < 2;
         ++k)
      start.append(slices[k].begin(), slices[k].begin() + std::min<size_t>(2, slices[k].size()));
    grpc::Slice whole;
    if (!tables::IsGzip(start) || !wire.DumpToSingleSlice(&whole).ok()) return 0;
    ISHAP_ASSIGN(const std::string bytes,
                 tables::Gunzip({reinterpret_cast<const char*>(whole.begin()), whole.size()},
                                max_bytes_, RequestTooLarge(max_bytes_), reserve));
    const grpc::Slice unpacked(bytes);
    wire = grpc::ByteBuffer(&unpacked, 1);
    return std::ssize(bytes);
  }

  void OnReadDone(bool ok) override {
    std::function<void()> on_end;
    Update([&] {
      received_ = ok;
      on_end.swap(on_read_);
    });
    on_end();
  }
  void OnWriteDone(bool ok) override {
    Update([&] {
      if (!ok) cancelled_ = true;
      busy_ = false;
    });
  }
  void OnCancel() override {
    Update([&] { cancelled_ = true; });
  }
  void OnDone() override { KeepAlive(nullptr); }

  // The previous owner is let go only after the lock is, since it may be the last.
  void KeepAlive(std::shared_ptr<GrpcCall> self) {
    const MutexLock lock(mutex_);
    self_.swap(self);
  }

  template <typename Change>
  void Update(Change change) {
    const MutexLock lock(mutex_);
    change();
    idle_.NotifyAll();
  }

  // Whether the read or write under way ended in time.
  bool IdleWithin(absl::Duration most) {
    const absl::Time end = absl::Now() + most;
    const MutexLock lock(mutex_);
    while (busy_ && absl::Now() < end) idle_.WaitFor(mutex_, end - absl::Now());
    return !busy_;
  }

  void AwaitIdle() {
    if (IdleWithin(stall_timeout_)) return;
    cancelled_ = true;
    context_.TryCancel();
    IdleWithin(absl::InfiniteDuration());
  }

  grpc::CallbackServerContext& context_;  // gone once Finish has been called
  const Rpc rpc_;
  const absl::Duration stall_timeout_;
  const int64_t max_bytes_;
  std::function<void()> on_read_;  // set before the read starts, and taken when it ends

  grpc::ByteBuffer buffer_;
  Mutex mutex_;  // also held while the flags change, so that no wake-up is lost
  std::shared_ptr<GrpcCall> self_ ABSL_GUARDED_BY(mutex_);
  CondVar idle_;
  std::atomic<bool> busy_ = false;
  std::atomic<bool> received_ = false;
  std::atomic<bool> cancelled_ = false;
};

// Generated code would have gRPC read and parse each request before we may refuse it. A generic
// service gets every call as a stream of bytes both ways, which on the wire all of them are.
class ExplainService final : public grpc::CallbackGenericService {
 public:
  explicit ExplainService(AdmissionController& admission) { admission_.store(&admission); }

  grpc::ServerGenericBidiReactor* CreateReactor(
      grpc::GenericCallbackServerContext* context) override {
    for (int index = 0; index < std::ssize(kRpcNames); ++index) {
      if (context->method() == absl::StrCat("/ishap.v1.ExplainService/", kRpcNames[index]))
        return GrpcCall::Start(*context, static_cast<Rpc>(index), *admission_.load());
    }
    return CallbackGenericService::CreateReactor(context);
  }

 private:
  // ThreadSanitizer cannot see gRPC's own locks. This shows it that calls come after the set-up.
  std::atomic<AdmissionController*> admission_;
};

}  // namespace

std::unique_ptr<grpc::CallbackGenericService> MakeExplainService(AdmissionController& admission) {
  return std::make_unique<ExplainService>(admission);
}

}  // namespace ishap::service
