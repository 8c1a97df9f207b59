#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "client/command/backend.h"
#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/inputs.h"
#include "client/pictures/words/wording.h"
#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/target/target.h"
#include "server/tables/columns.h"
#include "server/tables/enum_words.h"
#include "server/tables/message_json.h"
#include "server/tables/tensors.h"

namespace ishap::command {
namespace {

using pictures::Count;
using text::Quote;

template <typename Names>
std::string QuoteAll(const Names& names) {
  return text::QuoteAll(std::vector<std::string>(names.begin(), names.end()));
}

std::string ContentType(const v1::Binding& binding) {
  return binding.parameters().contains("content_type") ? binding.parameters().at("content_type")
                                                       : "";
}

bool HasFixedFormat(v1::Protocol protocol) {
  return protocol == v1::PROTOCOL_RERANK || model::ServesLanguageModel(protocol);
}

std::string Report(const v1::CheckModelResponse& found) {
  std::string text;
  const auto line = [&](const char* label, const std::string& value) {
    absl::StrAppendFormat(&text, "%-10s%s\n", label, text::Printable(value, 1'000));
  };
  const v1::Binding& binding = found.binding();
  line("server", found.server().empty() ? "does not say" : found.server());
  std::string protocol = tables::EnumWord(*v1::Protocol_descriptor(), found.protocol());
  if (binding.request_format() != v1::REQUEST_FORMAT_UNSPECIFIED) {
    protocol +=
        ", rows as " + tables::EnumWord(*v1::RequestFormat_descriptor(), binding.request_format());
  } else if (!HasFixedFormat(found.protocol())) {
    protocol +=
        ", " + tables::EnumWord(*v1::Encoding_descriptor(), binding.encoding()) + " tensors";
  }
  line("protocol", protocol + (ContentType(binding) == "pd"    ? ", as a DataFrame"
                               : ContentType(binding) == "str" ? ", as a list of texts"
                                                               : ""));
  if (!found.model_version().empty()) line("version", found.model_version());
  for (const v1::Input& input : binding.inputs()) {
    line("input", absl::StrCat(Quote(input.name()), " ", input.datatype(),
                               input.flat() ? " [rows]"
                               : !input.shape().empty()
                                   ? " [rows, " + tables::SpellShape(input.shape()).substr(1)
                                   : absl::StrCat(" [rows, ", input.columns_size(), "]"),
                               " from ", QuoteAll(input.columns())));
  }
  line("output", absl::StrCat(Quote(found.output().name()), ", ",
                              Count(found.output().class_count(), "column")));
  if (!binding.response_pointer().empty()) line("", "at " + Quote(binding.response_pointer()));
  for (const std::string& field : found.passed_over()) line("not", field);
  if (std::ranges::count(found.warnings(), "BATCH_EFFECT", &v1::Warning::reason) == 0)
    line("rows", "none was seen to change another's answer");
  line("batch", absl::StrCat(binding.has_fixed_batch_rows() ? "exactly " : "up to ",
                             Count(binding.max_batch_rows(), "row")));
  if (binding.has_adaptive_batching()) {
    line("batching", binding.adaptive_batching()
                         ? "it merges callers' calls (--adaptive-batching true)"
                         : "it does not merge callers' calls (--adaptive-batching false)");
  }
  line("latency",
       absl::StrFormat("%.1f ms for one row, %.1f ms for a full batch",
                       1000 * found.latency_seconds(), 1000 * found.batch_latency_seconds()));
  line("jitter", found.jitter() == 0 ? "none seen"
                                     : absl::StrFormat("up to %.3g between answers to the same row",
                                                       found.jitter()));
  return text;
}

// A JSON string is valid YAML too.
std::string YamlText(const std::string& text) {
  return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

// What to put into the file behind --config, so that the server calls the model in the same way.
std::string ConfigurationEntry(const Arguments& arguments, const v1::CheckModelResponse& found) {
  const v1::Model& model = arguments.model;
  std::string yaml = "\n# The same as an entry of the configuration:\nmodels:\n  " +
                     YamlText(model.name().empty() ? "model" : model.name()) + ":\n";
  const auto line = [&](int depth, const char* key, const std::string& value) {
    absl::StrAppend(&yaml, std::string(2 * static_cast<size_t>(depth), ' '), key,
                    value.empty() ? ":" : ": ", value, "\n");
  };
  const auto text = [&](int depth, const char* key, const std::string& value) {
    if (!value.empty()) line(depth, key, YamlText(value));
  };
  const auto word = [&]<typename Enum>(int depth, const char* key, Enum value) {
    if (value != 0)
      line(depth, key, tables::EnumWord(*google::protobuf::GetEnumDescriptor<Enum>(), value));
  };
  text(2, "endpoint", model.endpoint());
  text(2, "version", model.version());
  text(2, "authority", model.authority());
  word(2, "protocol", found.protocol());
  text(2, "auth", arguments.identity.cloud);
  if (!arguments.identity.command.empty())
    yaml += "    # Add the token_command, as a list of its words.\n";
  if (model.tls()) line(2, "tls", "{}  # add the files that it needs");
  for (const auto& [key, secret] : model.headers())
    absl::StrAppend(&yaml, "    # Add the header ", key, " under headers or header_files.\n");
  // There is no format to state, and the batch size that was found suits only the sample.
  if (HasFixedFormat(found.protocol())) return yaml;
  const v1::Binding& binding = found.binding();
  line(2, "binding", "");
  word(3, "request_format", binding.request_format());
  word(3, "encoding", binding.encoding());
  word(3, "gap", binding.gap());
  text(3, "request_pointer", binding.request_pointer());
  text(3, "response_pointer", binding.response_pointer());
  text(3, "labels_pointer", binding.labels_pointer());
  text(3, "version_header", model.binding().version_header());
  text(3, "version_pointer", model.binding().version_pointer());
  text(3, "signature", model.binding().signature());
  const auto map = [&](const char* key, const auto& values) {
    if (!values.empty())
      line(3, key, nlohmann::json(std::map(values.begin(), values.end())).dump());
  };
  std::map parameters(model.binding().parameters().begin(), model.binding().parameters().end());
  if (ContentType(binding) == "str") parameters.emplace("content_type", "str");
  map("parameters", parameters);
  map("integer_parameters", model.binding().integer_parameters());
  map("boolean_parameters", model.binding().boolean_parameters());
  map("float_parameters", model.binding().float_parameters());
  if (model.binding().plain_calls()) line(3, "plain_calls", "true");
  if (binding.has_adaptive_batching())
    line(3, "adaptive_batching", binding.adaptive_batching() ? "true" : "false");
  if (binding.has_fixed_batch_rows())
    line(3, "fixed_batch_rows", absl::StrCat(binding.fixed_batch_rows()));
  line(3, "max_batch_rows", absl::StrCat(binding.max_batch_rows()));
  line(3, "inputs", "");
  for (const v1::Input& input : binding.inputs()) {
    absl::StrAppend(&yaml, "        - {name: ", YamlText(input.name()),
                    ", datatype: ", input.datatype(), ", columns: [");
    for (const std::string& column : input.columns())
      absl::StrAppend(&yaml, yaml.ends_with('[') ? "" : ", ", YamlText(column));
    yaml += input.flat() ? "], flat: true}\n" : "]}\n";
  }
  const v1::Options& options = arguments.options;
  if (options.has_output() || !options.class_names().empty()) line(2, "options", "");
  text(3, "output", options.output());
  if (!options.class_names().empty()) {
    line(3, "class_names",
         nlohmann::json(std::vector(options.class_names().begin(), options.class_names().end()))
             .dump());
  }
  return yaml;
}

}  // namespace

absl::Status RunCheck(const Arguments& arguments) {
  ISHAP_ASSIGN(const auto backend, Backend::Open(arguments));
  ISHAP_ASSIGN(Inputs inputs, ReadInputs(arguments, *backend));
  v1::CheckModelRequest request;
  SetTarget(arguments, request);
  request.set_output(arguments.options.output());
  *request.mutable_class_names() = arguments.options.class_names();
  *request.mutable_sample() = std::move(inputs.background);
  ISHAP_ASSIGN(const v1::CheckModelResponse found, backend->Check(request));
  for (const v1::Warning& warning : found.warnings()) Tell("warning", warning.message());
  return Print(arguments.format == "json"
                   ? tables::ToJson(found) + "\n"
                   : Report(found) +
                         (arguments.model.endpoint().empty() || arguments.background_file.empty()
                              ? ""
                              : ConfigurationEntry(arguments, found)));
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
