#include "server/request/catalog.h"

#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/file.h"

namespace ishap::request {

absl::StatusOr<std::string> ReadSecret(const std::string& path) {
  ISHAP_ASSIGN(const std::string bytes, tables::ReadFile(path));
  if (text::Trim(bytes).empty()) return Error(reason::kInvalidConfiguration, path, " is empty");
  return std::string(text::Trim(bytes));
}

absl::StatusOr<model::Target> NamedModel::TargetWithSecrets() const {
  model::Target result = target;
  for (const auto& [key, prefix, file] : secret_headers) {
    ISHAP_ASSIGN(const std::string secret, ReadSecret(file));
    ISHAP_RETURN_IF_ERROR(model::ValidateHeader(key, prefix + secret));
    result.headers.emplace_back(key, prefix + secret);
  }
  return result;
}

}  // namespace ishap::request
