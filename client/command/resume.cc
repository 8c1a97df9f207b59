#include "client/command/resume.h"

#include <set>

#include "absl/time/clock.h"
#include "server/tables/columns.h"

namespace ishap::command {
namespace {

// The most calls in a row that may bring only results that stopped early.
constexpr int kMostFruitlessCalls = 2;

class Resumption {
 public:
  Resumption(const v1::ExplainRequest& request, const Client::EventHandler& on_event)
      : request_(request), on_event_(on_event) {
    for (int k = 0; k < tables::RowCount(request.instances()); ++k) missing_.insert(k);
  }

  absl::Status Run(const Client& client, absl::Time deadline) {
    absl::Status status;
    std::optional<v1::ExplainRequest> rest;
    for (int fruitless = 0; fruitless <= kMostFruitlessCalls;) {
      std::vector<int> sent(missing_.begin(), missing_.end());
      if (rest) {
        // A request of one instance would fail as a whole, where the instance should fail alone.
        if (sent.size() == 1 && tables::RowCount(request_.instances()) > 1) sent.push_back(sent[0]);
        *rest->mutable_instances() = tables::SelectRows(request_.instances(), sent);
      }
      const size_t missing_before = missing_.size();
      has_results_ = false;
      status = client.Explain(rest ? *rest : request_,
                              [&](const auto& event) { return Take(event, sent); },
                              {.timeout = deadline - absl::Now(), .retry_after_results = false});
      if (!goes_on_) return status;
      if (missing_.empty()) return absl::OkStatus();
      // Without any result, the client has been trying for as long as it should.
      if (!has_results_ || (!status.ok() && !IsPassing(status))) break;
      fruitless = missing_.size() < missing_before ? 0 : fruitless + 1;
      if (!rest) rest = request_;
    }
    for (const auto& [instance, result] : cut_short_) {
      if (missing_.erase(instance) > 0) on_event_(result);
    }
    return missing_.empty() ? absl::OkStatus() : status;
  }

 private:
  bool Take(v1::ExplainResponse event, const std::vector<int>& sent) {
    if (event.instance_index() < 0 || event.instance_index() >= std::ssize(sent)) return true;
    const int instance = sent[event.instance_index()];
    if (!missing_.contains(instance)) return true;
    event.set_instance_index(instance);
    if (event.has_explanation() || event.has_failure()) {
      has_results_ = true;
      if (event.explanation().stop_reason() == v1::STOP_REASON_MODEL_UNAVAILABLE) {
        const int64_t rows = cut_short_[instance].explanation().usage().row_count();
        if (event.explanation().usage().row_count() >= rows)
          cut_short_[instance] = std::move(event);
        return true;
      }
      missing_.erase(instance);
    }
    return goes_on_ = on_event_(event);
  }

  const v1::ExplainRequest& request_;
  const Client::EventHandler& on_event_;
  std::set<int> missing_;
  std::map<int, v1::ExplainResponse> cut_short_;
  bool has_results_ = false;  // in this call
  bool goes_on_ = true;
};

}  // namespace

absl::Status ExplainResuming(const Client& client, const v1::ExplainRequest& request,
                             const Client::EventHandler& on_event, absl::Time deadline) {
  return Resumption(request, on_event).Run(client, deadline);
}

}  // namespace ishap::command
