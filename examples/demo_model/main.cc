#include <iostream>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "absl/flags/usage.h"
#include "absl/flags/usage_config.h"
#include "absl/strings/match.h"
#include "core/base/text/display.h"
#include "examples/demo_model/inference_service.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/reader.h"

ABSL_FLAG(std::string, data, "", "The CSV, TSV or JSON file to train on");
ABSL_FLAG(std::string, target, "", "The column to predict");
ABSL_FLAG(std::string, drop, "", "Columns to leave out, with commas between them");
ABSL_FLAG(uint16_t, trees, 100, "Boosting rounds");
ABSL_FLAG(std::string, listen, "127.0.0.1:8001", "Where to serve gRPC; port 0 takes a free one");

namespace ishap::demo {
namespace {

absl::Status Run() {
  const std::string target_name = absl::GetFlag(FLAGS_target);
  if (absl::GetFlag(FLAGS_data).empty() || target_name.empty())
    return absl::InvalidArgumentError("give --data FILE and --target COLUMN");
  ISHAP_ASSIGN(tables::File file, tables::ReadTable(absl::GetFlag(FLAGS_data), {}));
  if (const std::string drop = absl::GetFlag(FLAGS_drop); !drop.empty())
    ISHAP_RETURN_IF_ERROR(tables::DropListed({&file.table}, {drop}));
  const std::vector<std::string> names = tables::ColumnNames(file.table);
  const int index = tables::NameIndex(names).Find(target_name);
  if (index < 0 || names.size() < 2) {
    return Error(reason::kInvalidTable, "the file needs the target ", text::Quote(target_name),
                 " and at least one feature; its columns are ", text::QuoteAll(names));
  }
  const v1::Column target = file.table.columns(index);
  file.table.mutable_columns()->DeleteSubrange(index, 1);
  ISHAP_ASSIGN(const Booster booster,
               Booster::Train(file.table, target, absl::GetFlag(FLAGS_trees)));
  return Serve(booster, absl::GetFlag(FLAGS_listen));
}

}  // namespace
}  // namespace ishap::demo

int main(int argc, char** argv) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  absl::SetProgramUsageMessage(
      "Trains XGBoost on a table and serves it, as the model 'demo', over the Open Inference "
      "Protocol.");
  // By default --help shows only the flags of a file that is named like the program.
  absl::FlagsUsageConfig usage;
  usage.contains_help_flags = [](absl::string_view file) {
    return absl::EndsWith(file, "main.cc") || absl::StrContains(file, "demo_model");
  };
  absl::SetFlagsUsageConfig(usage);
  absl::ParseCommandLine(argc, argv);
  const absl::Status status = ishap::demo::Run();
  if (status.ok()) return 0;
  std::cerr << "ishap-demo-model: error: " << status.message() << '\n';
  return 1;
}
