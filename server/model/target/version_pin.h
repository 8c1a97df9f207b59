#pragma once

#include <string>

#include "core/base/mutex.h"
#include "server/model/target/target.h"

namespace ishap::model {

// Keeps one request's calls to one version of a hosted model, whose endpoint may split its traffic
// between several. That is the stated version, or else the first to answer. Safe to share between
// threads.
class VersionPin {
 public:
  // The target must outlive this.
  explicit VersionPin(const Target& target);

  // Empty as long as the platform has named none.
  std::string version() const;

  struct Steering {
    Headers headers;
    std::string path;  // in place of the route's, unless empty
    bool empty() const { return headers.empty() && path.empty(); }
  };
  // The headers or path that send a call to the pinned version. They are empty if no version is
  // pinned yet, or if the platform cannot select one.
  Steering Steer() const;

  // Returns whether the reply came from the pinned version. If not, the call must be made again
  // with Steer(). If steering cannot help, this fails and names both versions.
  absl::StatusOr<bool> Admits(const WireMessage& reply, bool was_steered);

 private:
  const Target& target_;
  mutable Mutex mutex_;
  std::string version_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
