#include "server/config/loader.h"

#include <filesystem>

#include "absl/strings/str_split.h"
#include "config/config.pb.h"
#include "core/base/text/display.h"
#include "core/base/text/encoding.h"
#include "core/base/text/unicode.h"
#include "server/config/yaml_reader.h"
#include "server/errors.h"
#include "server/language/chat_template.h"
#include "server/model/auth/identity.h"
#include "server/request/features.h"
#include "server/request/options.h"
#include "server/request/reasons.h"
#include "server/split/splits.h"
#include "server/tables/columns.h"
#include "server/tables/file.h"
#include "server/tables/npy.h"
#include "server/tables/reader.h"

namespace ishap::config {
namespace {

constexpr int kFormatVersion = 1;

// After the line's number, the reader's messages quote cells.
absl::Status WithoutValues(const absl::Status& status) {
  const std::string message(status.message());
  const size_t line = message.find(": line ");
  if (line == std::string::npos) return status;
  return absl::InvalidArgumentError(
      message.substr(0, message.find_first_not_of("0123456789", line + 7)) +
      " cannot be read; 'ishap models --config FILE' says why");
}

class EntryLoader {
 public:
  EntryLoader(const std::string& name, const ModelEntry& entry, const std::filesystem::path& folder,
              const KeyLines& lines, const Defaults& defaults, request::Catalog& catalog)
      : name_(name),
        entry_(entry),
        folder_(folder),
        lines_(lines),
        defaults_(defaults),
        catalog_(catalog) {}

  absl::StatusOr<request::NamedModel> Load() {
    model_.listing.set_name(name_);
    model_.listing.set_description(entry_.description());
    *model_.listing.mutable_groups() = entry_.groups();
    *model_.listing.mutable_options() = entry_.options();
    *model_.listing.mutable_splits() = entry_.splits();
    *model_.listing.mutable_fixed() = entry_.fixed();
    if (entry_.has_reasons()) *model_.listing.mutable_reasons() = entry_.reasons();
    ISHAP_RETURN_IF_ERROR(LoadTarget());
    ISHAP_RETURN_IF_ERROR(LoadChat());
    ISHAP_RETURN_IF_ERROR(LoadSecrets());
    ISHAP_RETURN_IF_ERROR(LoadIdentity());
    ISHAP_RETURN_IF_ERROR(LoadBackground());
    ISHAP_RETURN_IF_ERROR(LoadFeatures());
    ISHAP_RETURN_IF_ERROR(CheckReasons());
    ISHAP_RETURN_IF_ERROR(CheckOptions());
    ISHAP_RETURN_IF_ERROR(CheckSplits());
    ISHAP_RETURN_IF_ERROR(LoadCaps());
    ISHAP_RETURN_IF_ERROR(LoadDrift());
    return std::move(model_);
  }

 private:
  absl::Status At(const std::string& key, const absl::Status& status) const {
    return status.ok() ? status : FaultAt(lines_, absl::StrCat("models.", name_, ".", key), status);
  }
  absl::Status At(const std::string& key, const std::string& problem) const {
    return At(key, absl::InvalidArgumentError(problem));
  }
  std::string Resolve(const std::string& path) const {
    return path.empty() ? path : (folder_ / path).string();
  }

  absl::Status LoadTarget() {
    const model::TlsFiles tls{
        entry_.tls().ca_file().empty() ? defaults_.ca_file : Resolve(entry_.tls().ca_file()),
        Resolve(entry_.tls().cert_file()), Resolve(entry_.tls().key_file())};
    ISHAP_RETURN_IF_ERROR(At("tls", CheckTlsFiles(tls)));
    v1::Model model;
    const auto given = defaults_.endpoints.find(name_);
    model.set_endpoint(entry_.endpoint().empty() && given != defaults_.endpoints.end()
                           ? given->second
                           : entry_.endpoint());
    if (model.endpoint().empty())
      return At("endpoint", "missing; give the model's gRPC server as HOST:PORT, or its URL");
    model.set_name(name_);
    model.set_protocol(entry_.protocol());
    model.mutable_binding()->set_request_format(entry_.binding().request_format());
    model.set_tls(entry_.has_tls());
    if (entry_.has_chat()) *model.mutable_chat() = entry_.chat();
    // Checked key by key, so that a fault is found on its own line.
    const auto check = [&](const char* key) {
      return At(key, model::TrustedTarget(model, tls).status());
    };
    ISHAP_RETURN_IF_ERROR(check("endpoint"));
    if (!entry_.name().empty()) model.set_name(entry_.name());
    model.set_version(entry_.version());
    ISHAP_RETURN_IF_ERROR(check("name"));
    model.set_authority(entry_.authority());
    ISHAP_RETURN_IF_ERROR(check("authority"));
    *model.mutable_headers() = entry_.headers();
    ISHAP_RETURN_IF_ERROR(check("headers"));
    *model.mutable_binding() = entry_.binding();
    ISHAP_RETURN_IF_ERROR(check("binding"));
    model_.target = *model::TrustedTarget(model, tls);
    return absl::OkStatus();
  }

  absl::Status LoadChat() {
    if (!model_.target.model.has_chat()) return absl::OkStatus();
    model_.listing.mutable_chat();
    if (entry_.has_background() || !entry_.features().empty() || entry_.has_reasons())
      return At("chat", "a language model takes no background, features or reasons");
    return At("chat.messages", language::CheckMessages(entry_.chat()));
  }

  absl::Status LoadSecrets() {
    for (const auto& [key, file] : entry_.header_files()) {
      model_.secret_headers.push_back({key, "", Resolve(file)});
      ISHAP_RETURN_IF_ERROR(At("header_files." + key, model_.TargetWithSecrets().status()));
    }
    if (entry_.token_file().empty()) return absl::OkStatus();
    model_.secret_headers.push_back({"authorization", "Bearer ", Resolve(entry_.token_file())});
    return At("token_file", model_.TargetWithSecrets().status());
  }

  absl::Status LoadIdentity() {
    model::Identity identity{entry_.auth(),
                             {entry_.token_command().begin(), entry_.token_command().end()}};
    if (identity.empty()) return absl::OkStatus();
    const char* key = entry_.auth().empty() ? "token_command" : "auth";
    if (!entry_.token_file().empty() || entry_.header_files().contains("authorization"))
      return At(key, "a token file would replace these credentials; give only one of them");
    // As every other path, and a bare name is looked up in PATH.
    if (!identity.command.empty() && identity.command[0].find('/') != std::string::npos)
      identity.command[0] = Resolve(identity.command[0]);
    return At(key, model::AddIdentity(identity, model_.target));
  }

  absl::Status LoadBackground() {
    if (!entry_.has_background()) return absl::OkStatus();
    const Background& source = entry_.background();
    if (source.file().empty() && source.tensors().empty())
      return At("background.file", "missing; name a CSV, JSON or .npy file");
    tables::ReadOptions options{source.delimiter(),
                                source.decimal(),
                                source.encoding(),
                                {source.text().begin(), source.text().end()},
                                {source.missing().begin(), source.missing().end()},
                                defaults_.hide_values};
    options.keeps_series = !entry_.splits().empty();
    absl::StatusOr<tables::File> file = tables::File();
    if (!source.file().empty())
      file = tables::ReadTable(catalog_.files.emplace_back(Resolve(source.file())), options);
    ISHAP_RETURN_IF_ERROR(At("background.file",
                             defaults_.hide_values ? WithoutValues(file.status()) : file.status()));
    catalog_.notes.insert(catalog_.notes.end(), file->notes.begin(), file->notes.end());
    model_.background = std::move(file->table);
    for (const auto& [name, path] : std::map(source.tensors().begin(), source.tensors().end())) {
      auto array = tables::ReadNpy(catalog_.files.emplace_back(Resolve(path)));
      ISHAP_RETURN_IF_ERROR(At("background.tensors." + name, array.status()));
      *model_.background.add_columns() = tables::AsRows(name, *std::move(array));
    }
    model_.left_out = tables::ColumnNames(model_.background);
    if (!source.weights().empty()) {
      auto weights = tables::TakeWeights(model_.background, source.weights());
      ISHAP_RETURN_IF_ERROR(At("background.weights", weights.status()));
      model_.weights = *std::move(weights);
    }
    const auto absent =
        tables::DropColumns(model_.background, {source.drop().begin(), source.drop().end()});
    if (!absent.empty())
      return At("background.drop", "the file has no column " + text::QuoteAll(absent));
    model_.listing.set_background_row_count(tables::RowCount(model_.background));
    return At("background", tables::ValidateTable(model_.background, "background"));
  }

  absl::Status LoadFeatures() {
    if (model_.listing.has_chat()) return absl::OkStatus();  // each request has its own columns
    std::vector<std::string> names(entry_.features().begin(), entry_.features().end());
    model_.states_features = !names.empty();
    if (names.empty()) names = tables::ColumnNames(model_.background);
    // A split column needs no background, and comes last unless its place is stated. A fixed one
    // needs none if its place is stated.
    std::vector<std::string> may_lack(entry_.fixed().begin(), entry_.fixed().end());
    for (const v1::Split& split : entry_.splits()) {
      may_lack.push_back(split.column().empty() && names.size() == 1 ? names[0] : split.column());
      const bool is_new =
          !split.column().empty() && tables::NameIndex(names).Find(split.column()) < 0;
      if (is_new && model_.states_features)
        return At("splits", "features has no column " + text::Quote(split.column()));
      if (is_new) names.push_back(split.column());
    }
    if (entry_.has_background()) {
      // Other columns of the file, such as the target, are left out.
      const tables::NameIndex index(tables::ColumnNames(model_.background));
      v1::Table ordered;
      for (const std::string& name : names) {
        const int column = index.Find(name);
        if (column < 0 && tables::NameIndex(may_lack).Find(name) >= 0) continue;
        if (column < 0) return At("features", "the background has no column " + text::Quote(name));
        *ordered.add_columns() = model_.background.columns(column);
        ordered.mutable_columns()->rbegin()->set_name(name);
      }
      ISHAP_RETURN_IF_ERROR(At("features", tables::ValidateTable(ordered, "features")));
      model_.background = std::move(ordered);
    }
    const tables::NameIndex kept(names);
    std::erase_if(model_.left_out, [&](const std::string& name) { return kept.Find(name) >= 0; });
    model_.listing.mutable_columns()->Assign(names.begin(), names.end());
    if (names.empty()) return absl::OkStatus();
    ISHAP_RETURN_IF_ERROR(At("groups", request::MakeFeatures(names, entry_.groups(), {}).status()));
    auto features = request::MakeFeatures(names, entry_.groups(), entry_.fixed());
    ISHAP_RETURN_IF_ERROR(At("fixed", features.status()));
    columns_ = std::move(names);
    features_ = *std::move(features);
    return absl::OkStatus();
  }

  // A model that does not list its columns has them checked against the codes with each request.
  absl::Status CheckReasons() const {
    if (!entry_.has_reasons()) return absl::OkStatus();
    absl::Status status = columns_.empty()
                              ? request::CheckCodes(entry_.reasons())
                              : request::MatchCodes(entry_.reasons(), columns_, features_).status();
    if (status.ok()) return status;
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(status.message(), absl::MaxSplits(": ", 1));
    return At(parts.first, parts.second);
  }

  absl::Status CheckOptions() const {
    absl::Status status = request::ToCoreOptions(entry_.options(), INT32_MAX).status();
    status.Update(request::CheckValueFunction(entry_.options(), entry_.has_reasons(),
                                              !entry_.fixed().empty()));
    // The message begins with the option's name.
    const std::string message(status.message());
    return At("options." + message.substr(0, message.find(' ')), status);
  }

  // Tries each split on the background, if that has its column. Text is only known with a request.
  absl::Status CheckSplits() {
    const tables::NameIndex index(tables::ColumnNames(model_.background));
    for (const v1::Column& column : model_.background.columns()) {
      split::Stated own;
      for (const v1::Split& split : entry_.splits()) {
        if (split.column().empty() || index.Find(split.column()) == index.Find(column.name()))
          *own.Add() = split;
      }
      if (own.empty() && column.has_tensors())
        model_.listing.add_splits()->set_column(column.name());
      ISHAP_RETURN_IF_ERROR(
          At("splits",
             split::MakeSplits(own, {.background = {&column}, .instances = {&column}}, INT32_MAX)
                 .status()));
    }
    if (entry_.has_drift() && !model_.listing.splits().empty())
      return At("drift", "needs the same features in every request, so it is for tables only");
    return absl::OkStatus();
  }

  absl::Status LoadCaps() {
    const Caps& caps = entry_.caps();
    model_.caps = {caps.has_max_calls() ? caps.max_calls() : defaults_.caps.max_calls,
                   caps.has_max_rows_per_second() ? caps.max_rows_per_second()
                                                  : defaults_.caps.max_rows_per_second,
                   caps.has_dedicated() ? caps.dedicated() : defaults_.caps.dedicated,
                   caps.has_max_calls() || defaults_.caps.states_calls};
    if (model_.caps.max_calls < 1) return At("caps.max_calls", "must be at least 1");
    if (model_.caps.max_rows_per_second < 0)
      return At("caps.max_rows_per_second", "must be 0 (no cap) or more");
    return absl::OkStatus();
  }

  absl::Status LoadDrift() {
    constexpr int kUsualSeries = 100;
    constexpr int kMostSeries = 1'000;
    if (!entry_.has_drift()) return absl::OkStatus();
    const int most =
        entry_.drift().has_max_features() ? entry_.drift().max_features() : kUsualSeries;
    if (most < 1 || most > kMostSeries)
      return At("drift.max_features", absl::StrCat("must be from 1 to ", kMostSeries));
    if (columns_.empty()) return At("drift", "needs the model's `features`, or a `background`");
    model_.drift_features = features_.names;
    if (std::ssize(model_.drift_features) > most) model_.drift_features.resize(most);
    return absl::OkStatus();
  }

  const std::string& name_;
  const ModelEntry& entry_;
  const std::filesystem::path& folder_;
  const KeyLines& lines_;
  const Defaults& defaults_;
  request::Catalog& catalog_;
  request::NamedModel model_;
  std::vector<std::string> columns_;  // empty if nothing says what they are
  request::Features features_;
};

absl::StatusOr<request::Catalog> Parse(std::string bytes, const std::string& path,
                                       const Defaults& defaults) {
  ISHAP_ASSIGN(const text::Decoded text, text::Decode(std::move(bytes), ""));
  Config config;
  ISHAP_ASSIGN(const KeyLines lines, ReadYaml(text.utf8, config));
  if (config.has_version() && config.version() != kFormatVersion) {
    return FaultAt(
        lines, "version",
        absl::InvalidArgumentError(absl::StrCat("this release reads version ", kFormatVersion)));
  }
  // A file that is being rewritten is empty for a moment, and must not remove every model.
  if (!lines.contains("models"))
    return FaultAt(lines, "models",
                   absl::InvalidArgumentError("missing; write 'models: {}' for none"));
  request::Catalog catalog{{}, {path}, {}};
  if (text.guessed) catalog.notes.push_back(path + ": not Unicode, so read as Windows-1252");
  const std::filesystem::path folder = std::filesystem::path(path).parent_path();
  for (const auto& [name, entry] : std::map(config.models().begin(), config.models().end())) {
    ISHAP_ASSIGN(catalog.models[name],
                 EntryLoader(name, entry, folder, lines, defaults, catalog).Load());
  }
  return catalog;
}

}  // namespace

absl::Status CheckTlsFiles(const model::TlsFiles& files) {
  if (files.cert_file.empty() != files.key_file.empty()) {
    return Error(reason::kInvalidConfiguration, "a certificate and its key must be given together");
  }
  for (const std::string& path : {files.ca_file, files.cert_file, files.key_file}) {
    if (path.empty()) continue;
    ISHAP_ASSIGN(const std::string text, tables::ReadFile(path));
    if (text.find(path == files.key_file ? "PRIVATE KEY-----" : "-----BEGIN CERTIFICATE") ==
        std::string::npos) {
      return Error(reason::kInvalidConfiguration, path, " holds no PEM ",
                   path == files.key_file ? "private key" : "certificate");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<request::Catalog> LoadCatalog(const std::string& path, const Defaults& defaults) {
  ISHAP_ASSIGN(std::string bytes, tables::ReadFile(path));
  auto catalog = Parse(std::move(bytes), path, defaults);
  if (catalog.ok()) return catalog;
  return Error(reason::kInvalidConfiguration, path, ": ", catalog.status().message());
}

}  // namespace ishap::config
