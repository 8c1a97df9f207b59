#pragma once

#include <algorithm>
#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/service/admission/memory_pool.h"

namespace ishap::service {

// Which requests run, which wait, and which must leave. They run in order of arrival, but one
// model's cannot shut out another's, however long they hang:
//
// - The last running place is kept for a model that has none.
// - When the queue overflows, the newest request of the model with the most must leave.
//
// It has no lock.
template <typename Item>
class Places {
 public:
  struct Request {
    Item item;
    std::string model;
    int64_t bytes = 0;
    MemoryPool::Claim memory;  // once it runs
  };

  Places(int most_running, int most_waiting, MemoryPool& memory)
      : most_running_(most_running), most_waiting_(most_waiting), memory_(memory) {}

  // Whether no place need be kept, since no other model can be asked for.
  void SetSoleModel(bool is_sole) { is_sole_ = is_sole; }

  void Add(Request request) {
    ++shares_[request.model].waiting;
    waiting_.push_back(std::move(request));
  }

  std::optional<Request> TakeRunnable() {
    std::set<std::string_view> passed;
    for (auto next = waiting_.begin(); next != waiting_.end() && running_ < most_running_; ++next) {
      Share& share = shares_[next->model];
      const bool has_place = is_sole_ || share.running == 0 || running_ + 1 < most_running_;
      if (has_place && !passed.contains(next->model)) next->memory = memory_.TryClaim(next->bytes);
      if (next->memory != nullptr) {
        ++share.running;
        ++running_;
        return Take(next);
      }
      // Small requests must not keep a large one from its memory for ever.
      passed.insert(next->model);
      if (share.running == 0 || passed.size() == shares_.size()) break;
    }
    return std::nullopt;
  }

  std::optional<Request> TakeExcess() {
    if (waiting() <= most_waiting_ + answered_) return std::nullopt;
    const auto length = [](const auto& entry) { return entry.second.waiting; };
    const int longest = length(*std::ranges::max_element(shares_, {}, length));
    auto newest = std::prev(waiting_.end());
    while (shares_[newest->model].waiting < longest) --newest;
    return Take(newest);
  }

  std::vector<Request> TakeWaitingIf(const std::function<bool(const Item&)>& must_leave) {
    std::vector<Request> taken;
    for (auto next = waiting_.begin(); next != waiting_.end();) {
      if (const auto request = next++; must_leave(request->item)) taken.push_back(Take(request));
    }
    return taken;
  }

  // A request keeps its place until its last call to the model has ended. Its caller may send the
  // next as soon as it has the answer, so from then on one more may wait.
  void OnAnswered() { ++answered_; }
  void OnEnded(const std::string& model) {
    --answered_;
    --running_;
    --shares_[model].running;
    Forget(model);
  }

  // Whether any further request would have to leave, whichever model it is for.
  bool IsFull() const {
    return running_ == most_running_ && waiting() >= most_waiting_ + answered_ &&
           (is_sole_ || most_running_ == 1 || most_waiting_ == 0);
  }
  int running() const { return running_ - answered_; }
  int waiting() const { return static_cast<int>(waiting_.size()); }

 private:
  struct Share {
    int running = 0;
    int waiting = 0;
  };

  Request Take(typename std::list<Request>::iterator place) {
    Request request = std::move(*place);
    waiting_.erase(place);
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
  bool is_sole_ = false;
  std::list<Request> waiting_;
  std::map<std::string, Share> shares_;
  int running_ = 0;
  int answered_ = 0;  // of those
};

}  // namespace ishap::service
