#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "server/model/transport/endpoint.h"

namespace ishap::model {

// Whether the text means to be a URL rather than HOST:PORT.
inline bool IsUrl(std::string_view text) { return text.find("://") != std::string_view::npos; }

// Normalises a path: it decodes needless escapes, and removes empty, "." and ".." segments. Returns
// nothing for a path that servers interpret in different ways, such as one with an escaped slash.
std::optional<std::string> NormalizePath(std::string_view path);

// For a form or a query.
std::string PercentEncode(const std::string& text);
std::string PercentDecode(std::string_view text);

// An http or https URL. What is called is built from the parsed parts, never from the text.
struct Url {
  bool tls = false;
  Endpoint endpoint;
  std::string path;   // normalized; "/" at least
  std::string query;  // with its "?", or empty; it may hold a secret

  static absl::StatusOr<Url> Parse(std::string_view text);
  // Without the query.
  std::string ToString() const;
};

}  // namespace ishap::model
