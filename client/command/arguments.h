#pragma once

#include <map>
#include <string>
#include <variant>
#include <vector>

#include "client/pictures/pictures.h"
#include "ishap/client.h"
#include "server/model/auth/identity.h"
#include "server/model/caller.h"
#include "server/model/transport/transport.h"
#include "server/tables/reader.h"

namespace ishap::command {

struct Arguments {
  enum class Command { kExplain, kCheck, kModels, kRender, kVerify } command = Command::kExplain;

  // Where the work is done: at `server`, or else in this process.
  std::string server;
  ClientOptions client;
  std::string token_file;
  std::string config_file;
  model::TlsFiles model_tls;
  model::Identity identity;
  model::Caps caps;
  model::CallPolicy policy;
  int threads = 8;
  absl::Duration timeout = absl::InfiniteDuration();

  // Without an endpoint, its name is that of a named model.
  v1::Model model;
  std::vector<v1::Group> groups;
  std::vector<std::string> fixed;
  std::string reasons_file;
  v1::Options options;

  std::string background_file;
  std::string instances_file;
  std::string questions_file;
  std::string messages_file;
  std::vector<int> rows;  // from 1
  std::vector<std::string> drop;
  std::string weights_column;
  tables::ReadOptions reading;

  // By column, where the empty name stands for every split one.
  std::map<std::string, v1::Split> splits;
  std::map<std::string, std::string> labels_files;
  // Further columns, each with its file of instances and perhaps that of the background.
  std::vector<std::pair<std::string, std::vector<std::string>>> tensor_files;

  std::string saved_file = "-";
  std::string compared_file;
  std::array<std::string, 2> set_names;  // of those two files; empty for the default
  std::string format = "table";
  pictures::View view;

  bool has_instances() const {
    return !instances_file.empty() || !questions_file.empty() || !tensor_files.empty();
  }
};

// The arguments or, after printing help or an error, the exit code.
std::variant<Arguments, int> ParseArguments(int argc, const char* const* argv);

}  // namespace ishap::command
