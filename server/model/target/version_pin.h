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
  // What sends a call to that version. Empty if there is none yet, or the platform has no way.
  Steering Steer() const;

  // Whether the reply may be used. If not, the call is to be made again, now steered. Fails, naming
  // both versions, where that cannot help.
  absl::StatusOr<bool> Admits(const WireMessage& reply, bool was_steered);

 private:
  const Target& target_;
  mutable Mutex mutex_;
  std::string version_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace ishap::model
