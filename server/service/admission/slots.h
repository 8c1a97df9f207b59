#pragma once

#include <algorithm>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "server/service/admission/memory_pool.h"

namespace ishap::service {

// Requests that have had no answer from their model for this long are only waiting, and use no
// processor time.
inline constexpr absl::Duration kIdleSilence = absl::Seconds(1);
// After this long the model is taken to hang.
inline constexpr absl::Duration kHangingSilence = absl::Seconds(6);

// Decides which requests run, which wait and which must leave, so that no number of models that
// hang can shut out another:
//
// - The model with the fewest running requests goes next. Its own requests go in order of arrival.
// - The last slot and the last quarter of the memory are kept for a model that has nothing running.
// - Requests that only wait for a silent model take no slot away from other models.
// - If a model with nothing running lacks memory, requests to hanging models are ended.
// - When the queue overflows, the newest request of the model with the most must leave.
//
// This class is not thread-safe.
template <typename Item>
class Slots {
 public:
  struct Request {
    Item item;
    std::string model;
    int64_t bytes = 0;
    MemoryPool::Claim memory;  // once it runs
    // Set if it should end, and give its memory back.
    std::shared_ptr<std::atomic<bool>> evicted = std::make_shared<std::atomic<bool>>();
  };
  // For how long a model has left all calls unanswered.
  using SilenceOf = std::function<absl::Duration(const std::string& model)>;

  Slots(int most_running, int most_waiting, MemoryPool& memory, SilenceOf silence_of)
      : most_running_(most_running),
        most_waiting_(most_waiting),
        memory_(memory),
        silence_of_(std::move(silence_of)) {}

  // If requests can reach only one model, no slot or memory is reserved for others.
  void SetSoleModel(bool is_sole) { is_sole_ = is_sole; }

  void Add(Request request) {
    ++shares_[request.model].waiting;
    waiting_.push_back(std::move(request));
  }

  // Returns the next request that may run. Call it periodically, since models fall silent and
  // memory is freed.
  std::optional<Request> TakeRunnable() {
    if (waiting_.empty()) return std::nullopt;
    const int active = CountActive();
    for (const auto next : FirstOfEachModel()) {
      Share& share = shares_[next->model];
      const bool leaves_reserve = !is_sole_ && share.running > 0;
      const int taken = active + (share.silence >= kIdleSilence ? share.running : 0);
      if (taken + static_cast<int>(leaves_reserve) >= most_running_) continue;
      if (!leaves_reserve || memory_.used() + next->bytes <= memory_.size() / 4 * 3)
        next->memory = memory_.TryClaim(next->bytes);
      if (next->memory != nullptr) {
        ++share.running;
        running_.push_back({{}, next->model, next->bytes, nullptr, next->evicted});
        return Take(next);
      }
      if (share.running > 0 || share.silence >= kHangingSilence) continue;
      // Small requests must not keep a large one from its memory for ever, so none may pass it.
      EvictFor(next->bytes);
      break;
    }
    return std::nullopt;
  }

  std::optional<Request> TakeExcess() {
    if (waiting() <= most_waiting_ + answered_) return std::nullopt;
    const auto load = [this](const Request& request) {
      const Share& share = shares_[request.model];
      return std::pair(share.waiting, share.silence >= kIdleSilence);
    };
    const auto newest_first =
        std::ranges::max_element(waiting_.rbegin(), waiting_.rend(), {}, load);
    return Take(std::prev(newest_first.base()));
  }

  std::vector<Request> TakeWaitingIf(const std::function<bool(const Request&)>& must_leave) {
    std::vector<Request> taken;
    for (auto next = waiting_.begin(); next != waiting_.end();) {
      if (const auto request = next++; must_leave(*request)) taken.push_back(Take(request));
    }
    return taken;
  }

  // A request keeps its slot until its last model call has ended. But its client may send the next
  // request as soon as it has the answer, so from now on one more request may wait. An evicted
  // request frees its memory at this point.
  void OnAnswered(const Request& request) {
    ++answered_;
    if (*request.evicted) Find(request)->bytes = 0;
  }
  void OnEnded(const Request& request) {
    --answered_;
    running_.erase(Find(request));
    --shares_[request.model].running;
    Forget(request.model);
  }

  // Whether any further request would have to leave, whichever model it is for.
  bool IsFull() {
    return waiting() >= most_waiting_ + answered_ &&
           (is_sole_ || most_running_ == 1 || most_waiting_ == 0) &&
           (is_sole_ ? started() : CountActive()) >= most_running_;
  }

  int started() const { return static_cast<int>(running_.size()); }  // and not yet ended
  int running() const { return started() - answered_; }
  int waiting() const { return static_cast<int>(waiting_.size()); }

 private:
  using Position = typename std::list<Request>::iterator;

  struct Share {
    int running = 0;
    int waiting = 0;
    absl::Duration silence;
  };

  // The running requests that are not idle. It brings each model's silence up to date.
  int CountActive() {
    int active = 0;
    for (auto& [model, share] : shares_) {
      share.silence = silence_of_(model);
      if (share.silence < kIdleSilence) active += share.running;
    }
    return active;
  }

  std::vector<Position> FirstOfEachModel() {
    std::vector<Position> firsts;
    for (auto next = waiting_.begin(); next != waiting_.end(); ++next) {
      if (std::ranges::count(firsts, next->model, &Request::model) == 0) firsts.push_back(next);
    }
    std::ranges::stable_sort(firsts, {},
                             [this](Position first) { return shares_[first->model].running; });
    return firsts;
  }

  // Evicts the newest requests to hanging models, but only if that frees enough memory.
  void EvictFor(int64_t bytes) {
    int64_t lacking = memory_.used() + bytes - memory_.size();
    for (const Request& request : running_) lacking -= *request.evicted ? request.bytes : 0;
    std::vector<const Request*> chosen;
    for (auto next = running_.rbegin(); next != running_.rend() && lacking > 0; ++next) {
      if (shares_[next->model].silence < kHangingSilence || *next->evicted) continue;
      chosen.push_back(&*next);
      lacking -= next->bytes;
    }
    if (lacking > 0) return;
    for (const Request* request : chosen) *request->evicted = true;
  }

  Position Find(const Request& running) {
    return std::ranges::find(running_, running.evicted, &Request::evicted);
  }

  Request Take(Position position) {
    Request request = std::move(*position);
    waiting_.erase(position);
    --shares_[request.model].waiting;
    Forget(request.model);
    return request;
  }

  void Forget(const std::string& model) {
    if (shares_[model].running + shares_[model].waiting == 0) shares_.erase(model);
  }

  const int most_running_;
  const int most_waiting_;
  MemoryPool& memory_;
  const SilenceOf silence_of_;
  bool is_sole_ = false;
  std::list<Request> waiting_;
  std::list<Request> running_;  // without their items and claims
  std::map<std::string, Share> shares_;
  int answered_ = 0;  // of those that run
};

}  // namespace ishap::service
