#include "server/service/http/server/http_connection.h"

#include <poll.h>

#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <boost/beast/ssl/ssl_stream.hpp>

#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "server/model/transport/url.h"

namespace ishap::service {
namespace {

namespace beast = boost::beast;
namespace http = beast::http;
using Outcome = HttpRequest::Body::Outcome;

constexpr uint32_t kMaxHeaderBytes = 16 << 10;
// One read. So much of a body needs no claim, so small requests pass when memory is short.
constexpr size_t kChunkBytes = 64 << 10;
// Longer than proxies keep an idle connection, so that it is they who close it and lose no request.
constexpr absl::Duration kIdleTimeout = absl::Seconds(100);

// NOLINTBEGIN(misc-no-recursion): each handler only schedules the next.
class BeastConnection final : public HttpConnection,
                              public std::enable_shared_from_this<BeastConnection> {
 public:
  BeastConnection(boost::asio::ip::tcp::socket socket, HttpSite& site)
      : site_(site), descriptor_(socket.native_handle()), stream_(std::move(socket)) {
    if (site.tls != nullptr) tls_.emplace(stream_, *site.tls);
  }

  void Begin() {
    Allow(site_.settings.stall_timeout);
    if (!tls_) return ReadHeader();
    tls_->async_handshake(boost::asio::ssl::stream_base::server,
                          [self = shared_from_this()](beast::error_code error) {
                            if (!error) self->ReadHeader();
                          });
  }

  bool is_served() const override { return is_working_ || is_answering_; }
  bool is_answering() const override { return is_answering_; }
  // Whatever is under way then fails. The descriptor stays ours, since other threads poll it.
  void Drop() override { shutdown(descriptor_, SHUT_RDWR); }

  void Post(std::function<void()> work) {
    boost::asio::post(stream_.get_executor(),
                      [self = shared_from_this(), work = std::move(work)] { work(); });
  }

  void After(absl::Duration delay, std::function<void()> work) {
    const auto timer = std::make_shared<boost::asio::steady_timer>(
        stream_.get_executor(), absl::ToChronoMilliseconds(delay));
    timer->async_wait([timer, work = std::move(work)](beast::error_code /*error*/) { work(); });
  }

  bool HasCallerLeft() const {
    pollfd state{descriptor_, POLLRDHUP, 0};
    return is_working_ && poll(&state, 1, 0) == 1;
  }

  void ReadBody(int64_t limit, MemoryPool& memory, std::function<void(HttpRequest::Body)> on_end) {
    on_body_ = std::move(on_end);
    if (parser_->content_length().value_or(0) > static_cast<uint64_t>(limit))
      return EndBody(Outcome::kTooLarge);
    parser_->body_limit(limit);
    stream_.expires_never();  // whoever asks for the body ends a stall, with an answer
    if (!beast::iequals(parser_->get()[http::field::expect], "100-continue"))
      return ReadMoreBody(memory);
    answer_ = {http::status::continue_, parser_->get().version()};
    Write([this, &memory](beast::error_code error, size_t) {
      error ? EndBody(Outcome::kLost) : ReadMoreBody(memory);
    });
  }

  void Respond(HttpResponse response) {
    if (on_body_) {
      // One operation at a time, so the read must end first.
      early_answer_ = std::move(response);
      return stream_.cancel();
    }
    const bool is_young = absl::Now() - opened_ < site_.settings.max_connection_age;
    const bool goes_on = parser_->is_done() && parser_->keep_alive() && is_young &&
                         site_.keeps_alive && parser_->get().method() != http::verb::head;
    answer_ = {};
    if (parser_->is_header_done()) answer_.version(parser_->get().version());
    answer_.result(response.status);
    answer_.set(http::field::content_type, response.content_type);
    answer_.set("X-Content-Type-Options", "nosniff");
    for (const auto& [key, value] : response.headers) answer_.set(key, value);
    answer_.body() = std::move(response.body);
    answer_.keep_alive(goes_on);
    answer_.prepare_payload();
    is_working_ = false;
    is_answering_ = true;
    Allow(site_.settings.stall_timeout);
    Write([this, goes_on, memory = std::move(response.memory)](beast::error_code error, size_t) {
      is_answering_ = false;
      answer_ = {};
      if (error) return;
      if (goes_on) return AwaitNext();
      // Closing with unread bytes would reset the connection before the caller has the answer.
      shutdown(descriptor_, SHUT_WR);
      Discard();
    });
  }

 private:
  // One type for every completion, which keeps the templates few.
  using Completion = std::function<void(beast::error_code, size_t)>;

  void Allow(absl::Duration time) { stream_.expires_after(absl::ToChronoMilliseconds(time)); }

  // Starts an operation on the plain or the secure stream, which keeps the connection alive.
  template <typename Operation>
  void Run(Operation operation, Completion then) {
    Completion done = [self = shared_from_this(), then = std::move(then)](
                          beast::error_code error, size_t size) { then(error, size); };
    tls_ ? operation(*tls_, std::move(done)) : operation(stream_, std::move(done));
  }

  void Write(Completion then) {
    Run([this](auto& stream,
               Completion done) { http::async_write(stream, answer_, std::move(done)); },
        std::move(then));
  }

  void ReadBytes(size_t most, Completion then) {
    Run([&](auto& stream,
            Completion done) { stream.async_read_some(buffer_.prepare(most), std::move(done)); },
        std::move(then));
  }

  void Discard() {
    buffer_.clear();
    ReadBytes(kChunkBytes, [this](beast::error_code error, size_t) {
      if (!error) Discard();
    });
  }

  void AwaitNext() {
    const Completion begin = [this](beast::error_code error, size_t size) {
      if (error) return;
      buffer_.commit(size);
      Allow(site_.settings.stall_timeout);
      ReadHeader();
    };
    buffer_.shrink_to_fit();
    if (buffer_.size() > 0) return begin({}, 0);
    Allow(kIdleTimeout);
    ReadBytes(kMaxHeaderBytes / 4, begin);
  }

  void ReadHeader() {
    parser_.emplace();
    parser_->header_limit(kMaxHeaderBytes);
    parser_->body_limit(UINT64_MAX);  // until the route is known
    Run(
        [this](auto& stream, Completion done) {
          http::async_read_header(stream, buffer_, *parser_, std::move(done));
        },
        [this](beast::error_code error, size_t) {
          if (!error) return Dispatch();
          const bool is_ours =
              error.category() == make_error_code(http::error::bad_method).category();
          if (!is_ours || error == http::error::end_of_stream) return;
          if (error == http::error::header_limit)
            return Respond({431, "text/plain", "The headers are over 16 KiB.\n"});
          Respond({400, "text/plain", "This is not HTTP/1.1.\n"});
        });
  }

  void Dispatch();

  void ReadMoreBody(MemoryPool& memory) {
    if (early_answer_) return EndBody(Outcome::kLost);
    while (parser_->get().body().size() > kChunkBytes * (claims_.size() + 1)) {
      if (claims_.emplace_back(memory.TryClaim(kChunkBytes)) == nullptr)
        return EndBody(Outcome::kNoMemory);
    }
    if (parser_->is_done()) return EndBody(Outcome::kWhole);
    buffer_.reserve(kChunkBytes);
    Run(
        [this](auto& stream, Completion done) {
          http::async_read_some(stream, buffer_, *parser_, std::move(done));
        },
        [this, &memory](beast::error_code error, size_t) {
          if (!error) return ReadMoreBody(memory);
          EndBody(error == http::error::body_limit ? Outcome::kTooLarge : Outcome::kLost);
        });
  }

  void EndBody(Outcome outcome) {
    is_working_ = outcome == Outcome::kWhole;
    std::exchange(on_body_, nullptr)(
        {outcome, std::exchange(parser_->get().body(), {}), std::exchange(claims_, {})});
    if (early_answer_) Respond(*std::exchange(early_answer_, std::nullopt));
  }

  HttpSite& site_;
  const int descriptor_;
  const absl::Time opened_ = absl::Now();
  beast::tcp_stream stream_;
  std::optional<beast::ssl_stream<beast::tcp_stream&>> tls_;
  beast::flat_buffer buffer_{kChunkBytes + kMaxHeaderBytes};
  std::optional<http::request_parser<http::string_body>> parser_;
  std::function<void(HttpRequest::Body)> on_body_;  // set while the body is read
  std::vector<MemoryPool::Claim> claims_;
  std::optional<HttpResponse> early_answer_;
  http::response<http::string_body> answer_;
  std::atomic<bool> is_working_ = false;
  bool is_answering_ = false;
};

// What other threads see of a request.
class BeastRequest final : public HttpRequest {
 public:
  BeastRequest(std::shared_ptr<BeastConnection> connection, const http::request_header<>& header)
      : connection_(std::move(connection)), headers_(header), method_(header.method_string()) {
    const std::string target(header.target());
    const size_t mark = std::min(target.find('?'), target.size());
    path_ = model::PercentDecode(std::string_view(target).substr(0, mark));
    query_ = target.substr(std::min(mark + 1, target.size()));
  }

  const std::string& method() const override { return method_; }
  const std::string& path() const override { return path_; }
  bool caller_left() const override { return connection_->HasCallerLeft(); }

  std::optional<std::string> Parameter(const std::string& name) const override {
    for (const absl::string_view pair : absl::StrSplit(query_, '&')) {
      const std::pair<std::string, std::string> parts =
          absl::StrSplit(pair, absl::MaxSplits('=', 1));
      if (parts.first == name) return model::PercentDecode(parts.second);
    }
    return std::nullopt;
  }

  std::string Header(const std::string& name) const override {
    return headers_.count(name) == 1 ? std::string(headers_[name]) : "";
  }

  void ReadBody(int64_t limit, MemoryPool& memory, std::function<void(Body)> on_end) override {
    connection_->Post([to = connection_.get(), limit, &memory, on_end = std::move(on_end)] {
      to->ReadBody(limit, memory, on_end);
    });
  }

  void After(absl::Duration delay, std::function<void()> work) override {
    connection_->After(delay, std::move(work));
  }

  void Respond(HttpResponse response) override {
    const auto kept = std::make_shared<HttpResponse>(std::move(response));
    connection_->Post([to = connection_.get(), kept] { to->Respond(std::move(*kept)); });
  }

 private:
  std::shared_ptr<BeastConnection> connection_;
  http::fields headers_;
  std::string method_;
  std::string path_;
  std::string query_;
};

void BeastConnection::Dispatch() {
  site_.handler(std::make_shared<BeastRequest>(shared_from_this(), parser_->get().base()));
}
// NOLINTEND(misc-no-recursion)

}  // namespace

std::weak_ptr<HttpConnection> HttpConnection::Start(boost::asio::ip::tcp::socket socket,
                                                    HttpSite& site) {
  beast::error_code ignored;
  socket.set_option(boost::asio::ip::tcp::no_delay(true), ignored);
  const auto connection = std::make_shared<BeastConnection>(std::move(socket), site);
  connection->Begin();
  return connection;
}

}  // namespace ishap::service
