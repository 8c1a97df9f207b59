#include <map>
#include <numeric>

#include "client/command/backend.h"
#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/inputs.h"
#include "client/command/printer.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/enum_words.h"
#include "server/tables/file.h"

namespace ishap::command {
namespace {

// Well within a server's limits on instances and on time.
constexpr size_t kInstancesPerRequest = 1'000;
// Within its limit on size, where the instances are images or long texts.
constexpr size_t kInstanceBytesPerRequest = 8 << 20;

// Puts results back into the order of the instances, and shows how far they are.
class Collector {
 public:
  Collector(const Arguments& arguments, std::vector<int> rows)
      : rows_(std::move(rows)), printer_(arguments, rows_.size()), has_result_(rows_.size()) {}

  // `first` is the place in `rows` of the request's first instance.
  bool OnEvent(size_t first, v1::ExplainResponse event) {
    const size_t place = first + event.instance_index();
    if (place >= rows_.size()) return true;
    if (event.has_progress()) ShowShare(place, event.progress());
    if (!event.has_explanation() && !event.has_failure()) return true;
    event.set_instance_index(rows_[place]);
    if (event.has_explanation()) event.mutable_explanation()->set_instance_index(rows_[place]);
    if (event.has_failure()) event.mutable_failure()->set_instance_index(rows_[place]);
    shares_.erase(place);
    has_result_[place] = true;
    waiting_[place] = std::move(event);
    while (!waiting_.empty() && waiting_.begin()->first == printed_) PrintNext();
    return status_.ok();
  }

  absl::Status Finish(const absl::Status& call) {
    while (!waiting_.empty()) PrintNext();
    status_.Update(printer_.Finish());
    status_.Update(WithMissing(call));
    if (printer_.failures() > 0)
      status_.Update(absl::UnknownError(
          absl::StrCat(printer_.failures(), " of ", rows_.size(), " instances failed")));
    return status_;
  }

 private:
  // Where some results were printed, the others could be overlooked.
  absl::Status WithMissing(const absl::Status& call) const {
    if (call.ok() || printed_ == 0 || printed_ == rows_.size()) return call;
    std::string missing;
    for (size_t first = 0, last = 0; first < rows_.size(); first = ++last) {
      if (has_result_[first]) continue;
      while (last + 1 < rows_.size() && !has_result_[last + 1] &&
             rows_[last + 1] == rows_[last] + 1)
        ++last;
      absl::StrAppend(&missing, missing.empty() ? "" : ", ", rows_[first] + 1,
                      last > first ? absl::StrCat(" to ", rows_[last] + 1) : "");
    }
    return WithContext(call, absl::StrCat(rows_.size() - printed_, " of ", rows_.size(),
                                          " instances are missing (rows ", missing, ")"));
  }

  void PrintNext() {
    status_.Update(printer_.Add(std::move(waiting_.extract(waiting_.begin()).mapped())));
    ++printed_;
  }

  void ShowShare(size_t place, const v1::Progress& progress) {
    shares_[place] =
        static_cast<double>(progress.row_count()) / std::max(1, progress.planned_row_count());
    auto done = static_cast<double>(printed_ + waiting_.size());
    for (const auto& [unused, share] : shares_) done += share;
    ShowProgress(done / static_cast<double>(rows_.size()),
                 rows_.size() > 1
                     ? absl::StrCat(printed_ + waiting_.size(), " of ", rows_.size(), " instances")
                     : absl::StrCat(tables::EnumWord(*v1::Stage_descriptor(), progress.stage()),
                                    ", ", progress.row_count(), " model rows"));
  }

  std::vector<int> rows_;
  Printer printer_;
  std::vector<bool> has_result_;
  std::map<size_t, v1::ExplainResponse> waiting_;
  std::map<size_t, double> shares_;
  size_t printed_ = 0;
  absl::Status status_;
};

// The rows to explain, from 0.
absl::StatusOr<std::vector<int>> ChooseRows(const Arguments& arguments, const v1::Table& source) {
  const int count = tables::RowCount(source);
  std::vector<int> rows(arguments.rows.empty() ? count : 0);
  std::iota(rows.begin(), rows.end(), 0);
  for (const int row : arguments.rows) {
    if (row < 1 || row > count)
      return Error(reason::kInvalidOption, "--row is ", row, ", but the rows run from 1 to ",
                   count);
    rows.push_back(row - 1);
  }
  return rows;
}

}  // namespace

absl::Status RunExplain(const Arguments& arguments) {
  const bool named = arguments.model.endpoint().empty();
  const bool has_instances = !arguments.instances_file.empty() || !arguments.tensor_files.empty();
  if (!has_instances && arguments.rows.empty())
    return Error(reason::kInvalidOption,
                 "say what to explain: --instances FILE, or --row N of the background");
  ISHAP_ASSIGN(const auto backend, Backend::Open(arguments));
  ISHAP_ASSIGN(Inputs inputs, ReadInputs(arguments, *backend));
  const bool has_splits = !inputs.splits.empty() ||
                          std::ranges::any_of(inputs.instances.columns(), &v1::Column::has_tensors);
  if (!named && arguments.background_file.empty() && !has_splits)
    return Error(reason::kInvalidOption,
                 "give the rows to compare with: --background FILE; or, for text, --split words");

  v1::ExplainRequest request;
  SetTarget(arguments, request);
  *request.mutable_background() = std::move(inputs.background);
  request.mutable_background_weights()->Add(inputs.weights.begin(), inputs.weights.end());
  request.mutable_groups()->Add(arguments.groups.begin(), arguments.groups.end());
  *request.mutable_options() = arguments.options;
  request.mutable_splits()->Add(inputs.splits.begin(), inputs.splits.end());
  const v1::Table* source = has_instances ? &inputs.instances
                            : !arguments.background_file.empty()
                                ? &request.background()
                                : backend->BackgroundOf(arguments.model.name());
  if (source == nullptr)
    return Error(reason::kInvalidOption,
                 "--row needs --instances, --background, or a model of --config");
  ISHAP_RETURN_IF_ERROR(tables::ValidateTable(*source, "instances"));
  ISHAP_ASSIGN(const std::vector<int> rows, ChooseRows(arguments, *source));

  Collector collector(arguments, rows);
  absl::Status status;
  const size_t most = std::clamp<size_t>(
      kInstanceBytesPerRequest * tables::RowCount(*source) / source->ByteSizeLong(), 2,
      kInstancesPerRequest);
  for (size_t first = 0, count = 0; first < rows.size() && status.ok(); first += count) {
    // A last request of one instance would fail as a whole, where the instance should fail alone.
    count = rows.size() - first <= most + 1 ? rows.size() - first : most;
    *request.mutable_instances() =
        tables::SelectRows(*source, std::span(rows).subspan(first, count));
    status = backend->Explain(
        request, [&](const v1::ExplainResponse& event) { return collector.OnEvent(first, event); });
  }
  return collector.Finish(status);
}

absl::Status RunRender(const Arguments& arguments) {
  const std::string path = arguments.saved_file == "-" ? "/dev/stdin" : arguments.saved_file;
  ISHAP_ASSIGN(std::string bytes, tables::ReadFile(path));
  auto results = pictures::ParseSaved(std::move(bytes));
  if (!results.ok()) return WithContext(results.status(), path);
  Printer printer(arguments, results->size());
  for (v1::ExplainResponse& result : *results)
    ISHAP_RETURN_IF_ERROR(printer.Add(std::move(result)));
  return printer.Finish();
}

}  // namespace ishap::command
