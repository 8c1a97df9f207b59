#pragma once

#include <cstdint>
#include <string>

#include "server/model/transport/transport.h"

namespace ishap::model {

// What a hosting platform adds to the protocol of the model behind it. The defaults are no
// platform's.
struct Platform {
  enum class Kind { kNone, kSageMaker, kVertexAi, kAzureMl, kDatabricks } kind = Kind::kNone;
  // Only its path looks like the platform's, and any web application may have that.
  bool is_guess = false;

  size_t most_call_bytes = SIZE_MAX;
  int usual_calls = INT32_MAX;  // in flight, unless the user says more

  const char* version_header = "";  // of a reply
  const char* pin_header = "";      // of a request

  // JSON that marks a body as synthetic, where the platform passes no header on.
  const char* body_mark = "";
  const char* permission = "";  // to predict
};

Platform PlatformAt(const std::string& host, const std::string& path, bool is_azure);

// Marks one call as synthetic, in a way that the platform passes on. `id` is unique.
void MarkSynthetic(const Platform& platform, const std::string& id, Headers& headers);

}  // namespace ishap::model
