#include "client/command/arguments.h"

#include <unistd.h>

#include "absl/strings/strip.h"
#include "client/command/section.h"
#include "client/command/split_flags.h"
#include "core/base/text/unicode.h"

namespace ishap::command {
namespace {

using Command = Arguments::Command;

void AddParameter(v1::Binding& binding, absl::string_view key, const std::string& value) {
  if (absl::ConsumeSuffix(&key, ":int")) {
    (*binding.mutable_integer_parameters())[std::string(key)] =
        Section::Parse<int64_t>("--parameter", value);
  } else if (absl::ConsumeSuffix(&key, ":float")) {
    (*binding.mutable_float_parameters())[std::string(key)] =
        Section::Parse<double>("--parameter", value);
  } else if (absl::ConsumeSuffix(&key, ":bool")) {
    if (value != "true" && value != "false")
      throw CLI::ValidationError("--parameter", text::Quote(value) + " is neither true nor false");
    (*binding.mutable_boolean_parameters())[std::string(key)] = value == "true";
  } else {
    // Other words for a type would become part of the name.
    for (const char* type : {":double", ":number", ":real", ":float32", ":float64", ":integer",
                             ":long", ":int32", ":int64", ":boolean"}) {
      if (absl::EndsWithIgnoreCase(key, type))
        throw CLI::ValidationError(
            "--parameter", "the types are :int, :float, :bool and :text, not " + std::string(type));
    }
    if (!absl::ConsumeSuffix(&key, ":text") && !absl::ConsumeSuffix(&key, ":string"))
      absl::ConsumeSuffix(&key, ":str");
    (*binding.mutable_parameters())[std::string(key)] = value;
  }
}

// A word that starts with a quote runs to the next such quote that follows no backslash.
Words WordsOfCommand(absl::string_view line) {
  Words words;
  while (!(line = absl::StripLeadingAsciiWhitespace(line)).empty()) {
    std::string& word = words.emplace_back();
    const std::string quote(line.substr(0, absl::StrContains("'\"`", line[0]) ? 1 : 0));
    line.remove_prefix(quote.size());
    while (!line.empty() &&
           !(quote.empty() ? absl::ascii_isspace(line[0]) : absl::ConsumePrefix(&line, quote))) {
      if (!quote.empty() && absl::StartsWith(line, "\\" + quote)) line.remove_prefix(1);
      word += line[0];
      line.remove_prefix(1);
    }
  }
  if (words.empty()) throw CLI::ValidationError("--token-command", "it is empty");
  return words;
}

void AddModel(CLI::App& app, Arguments& to) {
  v1::Model& model = to.model;
  Section flags(app, "Model");
  flags.Text("--endpoint", *model.mutable_endpoint(), "HOST:PORT|URL",
             "Its gRPC server, HTTP server or HTTP route; leave out for a named model");
  flags.Text("--model", *model.mutable_name(), "NAME",
             "Its name there, or in the configuration; a route needs none");
  flags
      .Call<std::string>(
          "--output", [&](const std::string& name) { to.options.set_output(name); },
          "The output tensor or field to explain")
      ->type_name("NAME");
  flags
      .Call<Words>(
          "--class-names",
          [&](const Words& names) {
            to.options.mutable_class_names()->Assign(names.begin(), names.end());
          },
          "A name for each column of the output")
      ->type_name("a,b")
      ->delimiter(',');

  v1::Binding& binding = *model.mutable_binding();
  Section more(app, "Reaching the model at --endpoint (found out by default)");
  const std::vector<CLI::Option*> details{
      more.Text("--model-version", *model.mutable_version(), "VERSION", "Its version or label"),
      more.Choice("--protocol", model, &v1::Model::set_protocol, ""),
      more.Pairs(
          "--header", "KEY=VALUE",
          [&](const auto& key, const auto& value) {
            (*model.mutable_headers())[absl::AsciiStrToLower(key)] = value;
          },
          "Sent with every call"),
      more.Text("--messages", to.messages_file, "FILE",
                "A language model's chat in YAML or JSON, with {passages} and {question}"),
      more.Text("--auth", to.identity.cloud, CLI::detail::join(model::kClouds, "|"),
                "Get and renew that platform's credentials")
          ->excludes("--server"),
      more.Call<std::string>(
              "--token-command",
              [&](const std::string& line) { to.identity.command = WordsOfCommand(line); },
              "Prints the credentials; run without a shell")
          ->type_name("COMMAND")
          ->excludes("--server"),
      more.Text("--authority", *model.mutable_authority(), "HOST", "For gateways that route by it"),
      more.Switch(
          "--model-tls", [&] { model.set_tls(true); }, "Use TLS"),
      more.Text("--model-ca", to.model_tls.ca_file, "FILE", "Use TLS, with these PEM roots")
          ->excludes("--server"),
      more.Text("--model-cert", to.model_tls.cert_file, "FILE",
                "Use TLS, with this client certificate")
          ->excludes("--server"),
      more.Text("--model-key", to.model_tls.key_file, "FILE", "The key of that certificate")
          ->excludes("--server"),
      more.Pairs(
          "--input", "NAME[:TYPE]=a,b",
          [&](const std::string& tensor, const std::string& columns) {
            v1::Input& input = *binding.add_inputs();
            // TensorFlow's own names end in ":0".
            const size_t colon = tensor.rfind(':');
            const bool typed = colon != std::string::npos && absl::ascii_isalpha(tensor[colon + 1]);
            input.set_name(typed ? tensor.substr(0, colon) : tensor);
            if (typed) input.set_datatype(tensor.substr(colon + 1));
            for (const auto& column : Words(absl::StrSplit(columns, ',', absl::SkipEmpty())))
              input.add_columns(column);
          },
          "An input tensor and its columns"),
      more.Choice("--layout", binding, &v1::Binding::set_layout, "For a model without metadata"),
      more.Text("--datatype", *binding.mutable_datatype(), "TYPE",
                "For a model without metadata, such as FP32"),
      more.Choice("--tensor-encoding", binding, &v1::Binding::set_encoding, ""),
      more.Pairs(
          "--parameter", "KEY[:int|:float|:bool]=VALUE",
          [&](const std::string& key, const std::string& value) {
            AddParameter(binding, key, value);
          },
          "A parameter of every inference request"),
      more.Switch(
          "--plain-calls", [&] { binding.set_plain_calls(true); },
          "No trial calls and no named output, for servers that merge callers' calls"),
      more.Call<bool>(
              "--adaptive-batching", [&](bool merges) { binding.set_adaptive_batching(merges); },
              "Whether the server merges callers' calls, so that it need not be probed")
          ->type_name("true|false"),
      more.Choice("--request-format", binding, &v1::Binding::set_request_format,
                  "How an HTTP route takes rows"),
      more.Text("--request-pointer", *binding.mutable_request_pointer(), "/a/b",
                "Where the rows go in the body"),
      more.Text("--response-pointer", *binding.mutable_response_pointer(), "/a/b",
                "Where the numbers are in the reply"),
      more.Text("--labels-pointer", *binding.mutable_labels_pointer(), "/a/b",
                "Where the reply lists the classes"),
      more.Text("--version-header", *binding.mutable_version_header(), "NAME",
                "The reply's header that names the model's version"),
      more.Text("--version-pointer", *binding.mutable_version_pointer(), "/a/b",
                "Where the reply's JSON names it"),
      more.Choice("--gap", binding, &v1::Binding::set_gap, "How JSON spells a missing number"),
      more.Text("--signature", *binding.mutable_signature(), "NAME",
                "The TensorFlow Serving signature"),
      more.Number("--max-batch-rows", binding, &v1::Binding::set_max_batch_rows,
                  "Rows per call at most (2048)"),
      more.Number("--max-batch-bytes", binding, &v1::Binding::set_max_batch_bytes,
                  "Bytes per call at most (3 MiB; HTTP 1 MB)"),
      more.Number("--fixed-batch-rows", binding, &v1::Binding::set_fixed_batch_rows,
                  "Rows in every call"),
      more.Call<bool>(
              "--cancel-calls", [&](bool cancel) { binding.set_cancel_calls(cancel); },
              "Whether calls in flight may be cancelled")
          ->type_name("true|false")};
  for (CLI::Option* option : details) option->needs("--endpoint");
}

void AddServer(CLI::App& app, Arguments& to) {
  Section flags(app, "Where the work is done (in this process by default)");
  CLI::Option* server = flags.Text("--server", to.server, "HOST:PORT", "Call this ishap-server");
  flags.Switch("--server-tls", [&] { to.client.tls = true; }, "Use TLS to it")->needs(server);
  flags.Text("--server-ca", to.client.ca_file, "FILE", "Use TLS, with these PEM roots")
      ->needs(server);
  flags.Text("--server-cert", to.client.cert_file, "FILE", "Use TLS, with this client certificate")
      ->needs(server);
  flags.Text("--server-key", to.client.key_file, "FILE", "The key of that certificate")
      ->needs(server);
  flags.Text("--token-file", to.token_file, "FILE", "The bearer token for it")->needs(server);
  flags.Text("--config", to.config_file, "FILE", "Named models, for this process")
      ->excludes(server);
  flags.Add("--threads", to.threads, "Instances at once (8)")
      ->check(CLI::Range(1, 64).description(""))
      ->excludes(server);
  flags.Add("--model-max-calls", to.caps.max_calls, "Calls in flight (4; Azure ML 1)")
      ->each([&](const std::string& /*value*/) { to.caps.states_calls = true; })
      ->check(CLI::Range(1, 1'024).description(""))
      ->excludes(server);
  flags
      .Switch(
          "--model-dedicated", [&] { to.caps.dedicated = true; },
          "The model serves no one else, so calls need not be short")
      ->excludes(server);
  flags
      .Call<double>(
          "--model-retry-for",
          [&](double seconds) { to.policy.retry_for = absl::Seconds(seconds); },
          "How long to try a call again while the model is down or starting (10)")
      ->type_name("SECONDS")
      ->check(CLI::NonNegativeNumber.description(""))
      ->excludes(server);
  flags.Add("--model-max-rows-per-second", to.caps.max_rows_per_second, "No cap by default")
      ->check(CLI::Range(0, INT32_MAX).description(""))
      ->excludes(server);
  flags
      .Call<double>(
          "--timeout", [&](double seconds) { to.timeout = absl::Seconds(seconds); },
          "Give the best answer there is by then")
      ->type_name("SECONDS")
      ->check(CLI::Range(0.001, 1e9).description(""));
}

void AddData(CLI::App& app, Arguments& to, bool explains) {
  Section flags(app, "Data (CSV, TSV, JSON, JSON Lines or .npy, also packed with gzip)");
  flags.Text("--background", to.background_file, "FILE",
             explains ? "The rows to compare with" : "Rows to try");
  if (explains) {
    flags.Text("--instances", to.instances_file, "FILE", "The rows to explain");
    flags
        .Text("--questions", to.questions_file, "FILE",
              "For a language model: JSON Lines with question, passages and answer")
        ->excludes("--instances");
    flags
        .Call<Words>(
            "--row",
            [&](const Words& rows) {
              for (const std::string& row : rows)
                to.rows.push_back(Section::Parse<int>("--row", row));
            },
            "Explain this row, from 1, of the instances or else of the background")
        ->type_name("N")
        ->delimiter(',');
    flags.Text("--weights", to.weights_column, "COLUMN", "The background's column of weights");
    flags.Pairs(
        "--group", "NAME=a,b,c",
        [&](const std::string& name, const std::string& columns) {
          v1::Group& group = to.groups.emplace_back();
          group.set_name(name);
          for (const auto& column : Words(absl::StrSplit(columns, ','))) group.add_columns(column);
        },
        "Columns that move together, as one feature");
    flags.Add("--fixed", to.fixed, "Columns that keep the instance's value, and are no features")
        ->type_name("a,b")
        ->delimiter(',');
    flags.Text("--reasons", to.reasons_file, "FILE", "A table of reason codes, in YAML or JSON");
  }
  flags.Pairs(
      "--tensor", explains ? "NAME=INSTANCES.npy[,BACKGROUND.npy]" : "NAME=ROWS.npy",
      [&](const std::string& name, const std::string& list) {
        const Words files = absl::StrSplit(list, absl::MaxSplits(',', 1));
        to.tensor_files.emplace_back(name, files);
      },
      "A further column, of tensors");
  flags.Add("--drop", to.drop, "Columns to leave out, such as the target")->type_name("a,b");
  flags.Add("--text", to.reading.text_columns, "Columns to keep as text")
      ->type_name("a,b")
      ->delimiter(',');
  flags
      .Call<std::string>(
          "--missing",
          [&](const std::string& list) { to.reading.missing = Words(absl::StrSplit(list, ',')); },
          "Further spellings of a missing value, in text columns too; '' for none")
      ->type_name("a,b");
  flags.Text("--delimiter", to.reading.delimiter, "CHAR|tab", "Where a file is ambiguous");
  flags.Text("--decimal", to.reading.decimal, ".|,", "Where a file is ambiguous");
  flags.Text("--encoding", to.reading.encoding, "NAME",
             "For files that are neither Unicode nor Windows-1252");
}

void AddMethod(CLI::App& app, v1::Options& options) {
  using v1::Options;
  Section flags(app, "Method");
  flags.Number("--seed", options, &Options::set_seed, "Fixes all random choices (0)");
  flags
      .Call<std::string>(
          "--class",
          [&](const std::string& word) {
            const bool number =
                !word.empty() && word.find_first_not_of("-0123456789") == std::string::npos;
            number ? options.set_class_index(Section::Parse<int>("--class", word))
                   : options.set_class_name(word);
          },
          "The output's column, by name or by number from 0 (the only one, the second of two, else "
          "the top one)")
      ->type_name("NAME|N");
  flags
      .Call<std::string>(
          "--class-name", [&](const std::string& name) { options.set_class_name(name); },
          "The same, for a name that is a number")
      ->type_name("NAME");
  flags.Number("--logit-clip", options, &Options::set_logit_clip,
               "For the logit link, keep probabilities this far from 0 and 1");
  flags.Choice("--link", options, &Options::set_link, "");
  flags.Choice("--method", options, &Options::set_method, "");
  flags.Choice("--search", options, &Options::set_search, "'none' gives plain SHAP values");
  flags.Choice("--value-function", options, &Options::set_value_function, "");
  flags.Number("--max-part-size", options, &Options::set_max_part_size,
               "Features per part at most (8)");
  flags.Number("--max-rows", options, &Options::set_max_rows,
               "Model rows per instance, never exceeded");
  flags.Number("--precision", options, &Options::set_precision,
               "Work until errors are below this share of the largest value");
  flags.Number("--pair-penalty,--lambda", options, &Options::set_pair_penalty,
               "More gives smaller parts");
  flags.Switch(
      "--skip-test", [&] { options.set_skip_test(true); }, "Search as if every pair interacted");
  flags.Number("--alpha", options, &Options::set_alpha, "The level of the paper's test (0.01)");
  flags.Number("--test-samples", options, &Options::set_test_sample_count,
               "The rows of the paper's test (50000)");
  flags.Number("--value-samples", options, &Options::set_value_sample_count,
               "The rows per v(S) in the paper's search (1000)");
}

void AddOutput(CLI::App& app, Arguments& to, bool pictures) {
  Section flags(app, "Output");
  const Words formats = pictures ? Words{"table", "json", "csv", "html", "svg", "dot", "summary"}
                                 : Words{"table", "json"};
  flags.Text("--format", to.format, CLI::detail::join(formats, "|"), "")
      ->check(CLI::IsMember(formats).description(""));
  if (!pictures) return;
  flags.Add("--top", to.view.top, "Parts to show before the rest are summed (12)")
      ->check(CLI::Range(1, INT32_MAX).description(""));
  flags.Switch(
      "--effects", [&] { to.view.effects = true; },
      "Split each value in the table into its three effects");
}

void AddComparison(CLI::App& app, Arguments& to) {
  Section flags(app, "Comparison");
  CLI::Option* compare = flags.Text("--compare", to.compared_file, "FILE",
                                    "Show what differs in this second set of explanations");
  flags.Text("--first-name", to.set_names[0], "NAME", "Default: the file's name")->needs(compare);
  flags.Text("--second-name", to.set_names[1], "NAME", "Default: the file's name")->needs(compare);
}

}  // namespace

std::variant<Arguments, int> ParseArguments(int argc, const char* const* argv) {
  Arguments arguments;
  CLI::App app("Explains a served model's predictions by groups of interacting features.", "ishap");
  app.set_version_flag("--version", ISHAP_VERSION);
  app.require_subcommand(1);
  app.get_formatter()->column_width(40);
  const auto add = [&](const char* name, Command command, const char* help) -> CLI::App& {
    return *app.add_subcommand(name, help)->callback([&arguments, command] {
      arguments.command = command;
    });
  };

  CLI::App& explain = add("explain", Command::kExplain, "Explain rows");
  CLI::App& check = add("check", Command::kCheck, "Show how a model would be called, and try it");
  CLI::App& models = add("models", Command::kModels, "List the named models");
  CLI::App& render = add("render", Command::kRender, "Draw explanations that were saved as JSON");
  CLI::App& verify = add("verify", Command::kVerify, "Make saved explanations again, and compare");
  for (CLI::App* command : {&explain, &check, &models, &verify}) AddServer(*command, arguments);
  for (CLI::App* command : {&explain, &check, &verify}) {
    AddModel(*command, arguments);
    AddData(*command, arguments, command != &check);
  }
  for (CLI::App* command : {&explain, &verify}) AddSplitFlags(*command, arguments);
  AddMethod(explain, arguments.options);
  for (CLI::App* command : {&render, &verify})
    command->add_option("file", arguments.saved_file, "Default: standard input");
  for (CLI::App* command : {&explain, &check, &models, &render, &verify})
    AddOutput(*command, arguments, command == &explain || command == &render);
  AddComparison(render, arguments);
  try {
    for (int k = 1; k < argc; ++k) {
      const bool is_path = access(argv[k], F_OK) == 0;
      if (!is_path && !text::IsValidUtf8(argv[k]))
        throw CLI::ValidationError(text::Quote(argv[k]), "arguments must be UTF-8");
    }
    app.parse(argc, argv);
    if ((explain.parsed() || check.parsed() || verify.parsed()) && arguments.model.name().empty() &&
        arguments.model.endpoint().find("://") == std::string::npos)
      throw CLI::RequiredError("--model");
    const std::string& format = arguments.format;
    if (!arguments.compared_file.empty() &&
        (format == "json" || format == "csv" || format == "dot"))
      throw CLI::ValidationError("--compare", "its formats are table, html, svg and summary");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (!arguments.questions_file.empty()) arguments.model.mutable_chat();
  if (!arguments.model_tls.ca_file.empty() || !arguments.model_tls.cert_file.empty())
    arguments.model.set_tls(true);
  return arguments;
}

}  // namespace ishap::command
