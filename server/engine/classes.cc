#include "server/engine/classes.h"

#include <set>

#include "core/base/text/display.h"
#include "core/base/text/unicode.h"
#include "server/engine/probabilities.h"
#include "server/engine/warning.h"
#include "server/errors.h"

namespace ishap::engine {
namespace {

// A class that is the likeliest in no background row stays without a name.
absl::StatusOr<std::vector<std::string>> NamesFromLabels(model::RemoteModel& remote,
                                                         core::Baseline& baseline,
                                                         const model::RowWriter& writer) {
  const int width = baseline.predictions.width;
  std::map<int, std::pair<double, int>> clearest;  // by class: its highest probability, and the row
  for (const int row : baseline.background.distinct_rows()) {
    const auto answer =
        std::span(baseline.predictions.values).subspan(static_cast<size_t>(row) * width, width);
    const auto top = std::ranges::max_element(answer);
    auto& [probability, best] = clearest[static_cast<int>(top - answer.begin())];
    if (*top > probability && std::ranges::count(answer, *top) == 1)
      std::tie(probability, best) = std::pair(*top, row);
  }
  std::erase_if(clearest, [](const auto& entry) { return entry.second.first == 0; });
  if (clearest.empty() || !core::SpendOutside(baseline, static_cast<int>(clearest.size())).ok())
    return std::vector<std::string>();

  std::vector<std::vector<core::Cell>> cells;
  std::vector<model::RowToSend> rows;
  for (const auto& [column, best] : clearest) {
    baseline.background.Read(best.second, cells.emplace_back(baseline.schema.column_count()));
    rows.push_back({cells.back().data(), &writer});
  }
  ISHAP_ASSIGN(const std::vector<std::string> labels, remote.AskLabels(rows));
  if (std::set(labels.begin(), labels.end()).size() != rows.size())
    return std::vector<std::string>();
  std::vector<std::string> names(width);
  auto label = labels.begin();
  for (const auto& [column, best] : clearest) names[column] = *label++;
  return names;
}

}  // namespace

absl::StatusOr<Classes> SettleClasses(const v1::Options& options, model::RemoteModel& remote,
                                      core::Baseline& baseline, const model::RowWriter& writer) {
  const int width = baseline.predictions.width;
  Classes classes{{options.class_names().begin(), options.class_names().end()},
                  AreProbabilities(baseline.predictions),
                  {}};
  if (!classes.names.empty() && std::ssize(classes.names) != width) {
    return Error(reason::kInvalidOption, "class_names has ", classes.names.size(),
                 " names, but the model's output has ", width, " column(s)");
  }
  if (classes.names.empty()) classes.names = remote.first_reply().class_names;
  if (classes.names.empty() && classes.are_probabilities && width > 1 && remote.has_labels()) {
    ISHAP_ASSIGN(classes.names, NamesFromLabels(remote, baseline, writer));
  }
  classes.names.resize(width);
  for (std::string& name : classes.names) {
    if (!text::IsValidUtf8(name)) name = text::Printable(name);
  }

  const auto place_of = [&](const std::string& name) {
    return static_cast<int>(std::ranges::find(classes.names, name) - classes.names.begin());
  };
  if (options.has_class_name()) {
    baseline.options.class_index =
        options.class_name().empty() ? width : place_of(options.class_name());
    if (baseline.options.class_index == width) {
      std::erase(classes.names, "");
      return Error(
          reason::kInvalidOption, "no class is named ", text::Quote(options.class_name()),
          classes.names.empty() ? "" : "; there are " + text::QuoteAll(classes.names),
          "; name all columns with class_names (--class-names), or give the column's number");
    }
  } else if (options.has_class_index()) {
    const int index = options.class_index();
    if (const int named = place_of(std::to_string(index)); named < width && named != index) {
      classes.warnings.push_back(MakeWarning(
          "CLASS_BY_INDEX",
          absl::StrCat("class ", index,
                       " was taken as a column's number, from 0; for the class that is named ",
                       index, ", use class_name (--class-name)")));
    }
  } else if (width > 1 && !baseline.options.class_index && !classes.are_probabilities) {
    classes.warnings.push_back(MakeWarning(
        "SEVERAL_OUTPUTS",
        absl::StrCat("the model gives ", width,
                     " numbers per row that are no class probabilities, and ",
                     width == 2 ? "the second" : "each instance's largest",
                     " is explained; choose one with class_index or class_name (--class)")));
  }
  return classes;
}

}  // namespace ishap::engine
