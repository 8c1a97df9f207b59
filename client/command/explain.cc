#include <map>

#include "client/command/commands.h"
#include "client/command/console.h"
#include "client/command/job.h"
#include "client/command/printer.h"
#include "server/errors.h"
#include "server/tables/columns.h"
#include "server/tables/enum_words.h"

namespace ishap::command {
namespace {

// This many instances stay well within a server's limits on instances and on time.
constexpr size_t kInstancesPerRequest = 1'000;
// This keeps a request of images or long texts within a server's limit on size.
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
  // If some results were printed, the user could overlook that others are missing.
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

}  // namespace

absl::Status RunExplain(const Arguments& arguments) {
  if (!arguments.has_instances() && arguments.rows.empty())
    return Error(reason::kInvalidOption,
                 "say what to explain: --instances FILE, or --row N of the background");
  ISHAP_ASSIGN(const auto job, Job::Open(arguments));
  ISHAP_ASSIGN(const std::vector<int> rows, job->ChooseRows());

  Collector collector(arguments, rows);
  absl::Status status;
  const size_t most = std::clamp<size_t>(
      kInstanceBytesPerRequest * tables::RowCount(job->source()) / job->source().ByteSizeLong(), 2,
      kInstancesPerRequest);
  for (size_t first = 0, count = 0; first < rows.size() && status.ok(); first += count) {
    // A last request of one instance would fail as a whole, where the instance should fail alone.
    count = rows.size() - first <= most + 1 ? rows.size() - first : most;
    status = job->Explain(std::span(rows).subspan(first, count),
                          [&](const auto& event) { return collector.OnEvent(first, event); });
  }
  return collector.Finish(status);
}

}  // namespace ishap::command
