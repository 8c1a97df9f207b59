#include "server/request/catalog.h"

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/errors.h"
#include "server/tables/file.h"

namespace ishap::request {

absl::Status CheckSameOrder(const Catalog& before, const Catalog& after) {
  for (const auto& [name, model] : after.models) {
    const auto former = before.models.find(name);
    if (former == before.models.end() || model.states_features) continue;
    const auto& was = former->second.listing.columns();
    const auto& is = model.listing.columns();
    if (std::ranges::equal(was, is) || !std::ranges::is_permutation(was, is)) continue;
    return Error(reason::kInvalidConfiguration, "models.", text::Printable(name),
                 ": the background's columns have changed their order, which would change what the "
                 "model is sent; state the model's order under 'features'");
  }
  return absl::OkStatus();
}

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
