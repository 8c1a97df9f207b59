#include "server/engine/preparation/chat_settings.h"

#include "server/errors.h"
#include "server/split/splits.h"

namespace ishap::engine {

absl::Status CompleteForChat(const v1::ExplainRequest& request, v1::Record& settings) {
  const v1::Options& options = settings.options();
  if (!request.background().columns().empty() || request.has_reasons() || options.has_output() ||
      options.has_class_name() || options.class_index() != 0 || !options.class_names().empty() ||
      options.link() == v1::LINK_LOGIT) {
    return Error(reason::kInvalidOption,
                 "a language model's output is its answer's log-probability, compared with that "
                 "when all features are hidden. So it takes no background, reasons, output, class "
                 "or link");
  }
  const v1::Table& instances = request.instances();
  const bool has_passages =
      std::ranges::count(instances.columns(), tables::kPassagesColumn, &v1::Column::name) > 0;
  if (settings.splits().empty() && split::SplitColumns(instances, {}).empty())
    settings.add_splits()->set_by(v1::UNIT_SENTENCES);
  for (v1::Split& split : *settings.mutable_splits()) {
    if (split.column().empty())
      split.set_column(has_passages ? tables::kPassagesColumn : tables::kQuestionColumn);
  }
  const std::vector<std::string> features = split::SplitColumns(instances, settings.splits());
  if (std::ranges::count(features, tables::kAnswerColumn) > 0)
    return Error(reason::kInvalidOption, "the answer is one text, and cannot be split");
  for (const v1::Column& column : instances.columns()) {
    if (std::ranges::count(features, column.name()) == 0 &&
        std::ranges::count(settings.fixed(), column.name()) == 0)
      settings.add_fixed(column.name());
  }
  if (!features.empty()) return absl::OkStatus();
  return Error(reason::kInvalidTable,
               "there is nothing to explain; give a question and a list of passages, or say which "
               "column to split");
}

}  // namespace ishap::engine
