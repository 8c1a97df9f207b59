#include "absl/strings/str_format.h"
#include "client/command/backend.h"
#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/inputs.h"
#include "client/pictures/wording.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/enum_words.h"
#include "server/tables/message_json.h"

namespace ishap::command {
namespace {

using pictures::Count;
using text::Quote;

template <typename Names>
std::string QuoteAll(const Names& names) {
  return text::QuoteAll(std::vector<std::string>(names.begin(), names.end()));
}

std::string Report(const v1::CheckModelResponse& found) {
  std::string text;
  const auto line = [&](const char* label, const std::string& value) {
    absl::StrAppendFormat(&text, "%-10s%s\n", label, text::Printable(value, 1'000));
  };
  const v1::Binding& binding = found.binding();
  line("server", found.server().empty() ? "does not say" : found.server());
  line("protocol",
       absl::StrCat(tables::EnumWord(*v1::Protocol_descriptor(), found.protocol()), ", ",
                    tables::EnumWord(*v1::Encoding_descriptor(), binding.encoding()), " tensors",
                    binding.parameters().contains("content_type") ? ", as a DataFrame" : ""));
  if (!found.model_version().empty()) line("version", found.model_version());
  for (const v1::Input& input : binding.inputs()) {
    line("input", absl::StrCat(Quote(input.name()), " ", input.datatype(),
                               input.flat() ? " [rows]"
                                            : absl::StrCat(" [rows, ", input.columns_size(), "]"),
                               " from ", QuoteAll(input.columns())));
  }
  line("output", absl::StrCat(Quote(found.output().name()), ", ",
                              Count(found.output().class_count(), "column")));
  line("batch", absl::StrCat(binding.has_fixed_batch_rows() ? "exactly " : "up to ",
                             Count(binding.max_batch_rows(), "row")));
  line("latency",
       absl::StrFormat("%.1f ms for one row, %.1f ms for a full batch",
                       1000 * found.latency_seconds(), 1000 * found.batch_latency_seconds()));
  line("jitter", found.jitter() == 0 ? "none seen"
                                     : absl::StrFormat("up to %.3g between answers to the same row",
                                                       found.jitter()));
  return text;
}

}  // namespace

absl::Status RunCheck(const Arguments& arguments) {
  ISHAP_ASSIGN(const auto backend, Backend::Open(arguments));
  ISHAP_ASSIGN(Inputs inputs, ReadInputs(arguments));
  v1::CheckModelRequest request;
  SetTarget(arguments, request);
  request.set_output(arguments.options.output());
  *request.mutable_sample() = std::move(inputs.background);
  ISHAP_ASSIGN(const v1::CheckModelResponse found, backend->Check(request));
  for (const v1::Warning& warning : found.warnings()) Tell("warning", warning.message());
  return Print(arguments.format == "json" ? tables::ToJson(found) + "\n" : Report(found));
}

absl::Status RunModels(const Arguments& arguments) {
  if (arguments.server.empty() && arguments.config_file.empty())
    return Error(reason::kInvalidOption, "give --server HOST:PORT or --config FILE");
  ISHAP_ASSIGN(const auto backend, Backend::Open(arguments));
  ISHAP_ASSIGN(const v1::ListModelsResponse listing, backend->ListModels());
  if (arguments.format == "json") return Print(tables::ToJson(listing) + "\n");
  std::string text = listing.models().empty() ? "No models are configured.\n" : "";
  for (const v1::NamedModel& model : listing.models()) {
    absl::StrAppend(&text, text::Printable(model.name()), model.description().empty() ? "" : ": ",
                    text::Printable(model.description()), "\n  ",
                    Count(model.background_row_count(), "background row"), "; ",
                    Count(model.columns_size(), "column"), " ", QuoteAll(model.columns()), "\n");
  }
  return Print(text);
}

}  // namespace ishap::command
