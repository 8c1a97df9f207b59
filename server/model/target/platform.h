#pragma once

#include <cstdint>
#include <string>

#include "server/model/transport/transport.h"

namespace ishap::model {

// What a hosting platform adds to the protocol of the model behind it. The defaults describe a
// model that is not hosted.
struct Platform {
  enum class Kind { kNone, kSageMaker, kVertexAi, kAzureMl, kDatabricks } kind = Kind::kNone;
  // The platform was recognised only by the URL's path, which any web application could have.
  bool is_guess = false;

  size_t most_call_bytes = SIZE_MAX;
  int usual_calls = INT32_MAX;  // The most calls in flight, unless the user sets another cap.

  const char* version_header = "";  // of a reply
  const char* pin_header = "";      // of a request

  // JSON that marks a body as synthetic, where the platform passes no header on.
  const char* body_mark = "";
  const char* permission = "";  // The permission that a caller needs to predict.
};

Platform PlatformAt(const std::string& host, const std::string& path, bool is_azure);

// Marks one call as synthetic, in a way that the platform passes on. `id` is unique.
void MarkSynthetic(const Platform& platform, const std::string& id, Headers& headers);

}  // namespace ishap::model
