#include "server/request/options.h"

#include <set>

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/request/enums.h"

namespace ishap::request {
namespace {

constexpr size_t kMaxClassNameBytes = 1'024;

template <typename Core>
absl::StatusOr<Core> Convert(const char* name, int value) {
  if (const std::optional<Core> known = FromWire<Core>(value)) return *known;
  return Error(reason::kInvalidOption, name, " is ", value, ", which this server does not know");
}

}  // namespace

v1::Options Overlay(v1::Options defaults, const v1::Options& request) {
  if (!request.class_names().empty()) defaults.clear_class_names();
  if (request.has_class_index()) defaults.clear_class_name();
  if (request.has_class_name()) defaults.clear_class_index();
  defaults.MergeFrom(request);
  return defaults;
}

absl::StatusOr<core::Options> ToCoreOptions(const v1::Options& options, int64_t row_limit) {
  core::Options result;
  ISHAP_ASSIGN(result.method, Convert<core::Method>("method", options.method()));
  ISHAP_ASSIGN(result.search, Convert<core::Search>("search", options.search()));
  ISHAP_ASSIGN(result.link, Convert<core::Link>("link", options.link()));
  ISHAP_ASSIGN(result.value_function,
               Convert<core::ValueFunction>("value_function", options.value_function()));
  result.seed = static_cast<uint64_t>(options.seed());
  result.skip_test = options.skip_test();
  result.logit_clip = options.logit_clip();
  result.row_limit = row_limit;
  if (options.has_max_part_size()) result.max_part_size = options.max_part_size();
  if (options.has_class_index()) result.class_index = options.class_index();
  if (options.has_max_rows()) result.max_rows = options.max_rows();
  if (options.has_precision()) result.precision = options.precision();
  if (options.has_pair_penalty()) result.lambda = options.pair_penalty();
  if (options.has_alpha()) result.alpha = options.alpha();
  if (options.has_test_sample_count()) result.test_sample_count = options.test_sample_count();
  if (options.has_value_sample_count()) result.value_sample_count = options.value_sample_count();
  if (options.has_class_index() && options.has_class_name())
    return Error(reason::kInvalidOption,
                 "class_name is given beside class_index; give one of them");
  std::set<std::string> names;
  for (const std::string& name : options.class_names()) {
    if (name.size() > kMaxClassNameBytes || !names.insert(name).second)
      return Error(reason::kInvalidOption, "class_names must be distinct and short, unlike ",
                   text::Quote(name));
  }
  ISHAP_RETURN_IF_ERROR(core::Validate(result));
  return result;
}

absl::Status CheckValueFunction(const v1::Options& options, bool has_reasons, bool has_fixed) {
  if (options.value_function() != v1::VALUE_FUNCTION_OBSERVATIONAL || !(has_reasons || has_fixed))
    return absl::OkStatus();
  return Error(reason::kInvalidOption, "value_function is observational, which ",
               has_reasons ? "gives no reasons, since it can blame a column that the model ignores"
                           : "cannot hold columns fixed");
}

}  // namespace ishap::request
