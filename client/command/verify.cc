#include <set>

#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/job.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/message_json.h"

namespace ishap::command {
namespace {

// The source's row for each saved result. That is the one that it names, unless --row lists the
// rows. Results from separate requests all name row 0, so those are taken to be in the order of the
// rows.
absl::StatusOr<std::vector<int>> RowsOfSaved(const Arguments& arguments, const Job& job,
                                             std::span<const v1::ExplainResponse> saved) {
  ISHAP_ASSIGN(std::vector<int> rows, job.ChooseRows());
  std::vector<int> named;
  for (const v1::ExplainResponse& result : saved) named.push_back(result.instance_index());
  const auto is_row = [&](int row) { return row >= 0 && row < std::ssize(rows); };
  const bool are_rows = arguments.rows.empty() && std::ranges::all_of(named, is_row);
  if (are_rows && std::set(named.begin(), named.end()).size() == named.size()) return named;
  if (rows.size() == saved.size()) return rows;
  return Error(reason::kInvalidOption, "there are ", saved.size(), " saved result(s) for ",
               rows.size(), " row(s); say which row each is for, with --row");
}

}  // namespace

absl::Status RunVerify(const Arguments& given) {
  ISHAP_ASSIGN(const std::vector<v1::ExplainResponse> saved, ReadSaved(given.saved_file));
  const auto first = std::ranges::find_if(saved, &v1::ExplainResponse::has_explanation);
  if (first == saved.end()) return Error(reason::kInvalidTable, "the file holds only failures");
  // The reader of the data must know which columns are text to be split.
  Arguments arguments = given;
  for (const v1::Split& split : first->explanation().record().splits())
    arguments.splits.try_emplace(split.column(), split);
  ISHAP_ASSIGN(const auto job, Job::Open(arguments));
  ISHAP_ASSIGN(const std::vector<int> rows, RowsOfSaved(arguments, *job, saved));

  int verified = 0;
  int differing = 0;
  for (size_t k = 0; k < saved.size(); ++k) {
    if (!saved[k].has_explanation()) continue;
    const std::string name = absl::StrCat("instance ", rows[k] + 1);
    ShowProgress(static_cast<double>(k) / static_cast<double>(saved.size()), name);
    std::optional<v1::Verification> found;
    const auto keep = [&](const v1::ExplainResponse& event) {
      if (event.explanation().has_verification()) found = event.explanation().verification();
      return true;
    };
    ISHAP_RETURN_IF_ERROR(
        WithContext(job->Explain({&rows[k], 1}, keep, &saved[k].explanation()), name));
    if (!found) return absl::UnimplementedError("this server's release cannot verify; upgrade it");
    ++verified;
    differing += found->is_same() ? 0 : 1;
    ISHAP_RETURN_IF_ERROR(Print(
        arguments.format == "json"
            ? tables::ToJson(*found) + "\n"
            : absl::StrCat(name, found->is_same() ? " is reproduced. " : " is NOT reproduced. ",
                           found->message(), "\n")));
  }
  if (differing == 0) return absl::OkStatus();
  return absl::UnknownError(
      absl::StrCat(differing, " of ", verified, " explanations were not reproduced"));
}

}  // namespace ishap::command
