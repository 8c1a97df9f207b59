#include "server/engine/doubts.h"

#include <cmath>
#include <set>

#include "core/base/text/display.h"
#include "server/engine/warning.h"

namespace ishap::engine {
namespace {

bool LooksLikeLabels(tables::Datatype type, const core::Predictions& answers) {
  constexpr size_t kMostClasses = 10;
  std::set<double> distinct;
  for (const double value : answers.values) {
    distinct.insert(value);
    if (value != std::trunc(value) || distinct.size() > kMostClasses) return false;
  }
  // Classes are mostly numbered from -1, 0 or 1. Other whole numbers must repeat more to count.
  const bool numbered = *distinct.begin() >= -1 && *distinct.rbegin() <= std::ssize(distinct);
  const bool repeat = (numbered ? 2 : 5) * distinct.size() <= answers.values.size();
  return answers.width == 1 &&
         (Info(type).kind == core::CellKind::kInteger || (distinct.size() > 1 && repeat));
}

void AddDoubtsAboutRows(const model::Contract& contract, std::vector<v1::Warning>& warnings) {
  const model::CallPlan& plan = contract.plan;
  for (const model::ColumnInfo& column : contract.columns) {
    if (!plan.guesses_types || column.amount.empty()) continue;
    warnings.push_back(MakeWarning(
        "NUMBERS_AS_TEXT",
        absl::StrCat(
            "column ", text::Quote(column.name), " holds amounts such as ",
            text::Quote(column.amount),
            ", which are sent as text. If the model takes numbers, remove the signs; if not, "
            "confirm with --text")));
  }
  if (plan.by_order) {
    warnings.push_back(
        MakeWarning("COLUMNS_BY_ORDER",
                    "the model has several matrix inputs, which were filled in the order of the "
                    "columns; see 'ishap check', and state the inputs in the binding to be sure"));
  }
  if (contract.dropped_names) {
    warnings.push_back(MakeWarning(
        "COLUMNS_BY_ORDER",
        "the model takes no names, so it cannot notice columns in a wrong order; check "
        "that they are in that of its training, and confirm with --request-format rows"));
  }
  if (plan.http.one_row()) {
    warnings.push_back(MakeWarning(
        "ONE_ROW_PER_CALL",
        "this route takes one row a call, so an explanation takes thousands of calls. A route that "
        "takes a list of rows needs a few dozen at most, which saves about 99% of them"));
  }
}

}  // namespace

std::vector<v1::Warning> DoubtsAbout(const model::RemoteModel& remote,
                                     const core::Predictions& answers) {
  std::vector<v1::Warning> warnings;
  const model::Contract& contract = remote.contract();
  const model::Reading reply = remote.first_reply();
  if (LooksLikeLabels(reply.type, answers)) {
    warnings.push_back(MakeWarning(
        "LABEL_OUTPUT",
        absl::StrCat(
            "the output ", text::Quote(reply.name),
            " looks like class labels, which explain poorly. If the model is a classifier, ",
            contract.description.server.how_to_get_probabilities)));
  }
  const std::string& version = remote.stated().version();
  if (contract.protocol->repeats_version() && !version.empty() && !reply.version.empty() &&
      reply.version != version) {
    warnings.push_back(MakeWarning(
        "OTHER_VERSION", absl::StrCat("version ", text::Quote(version), " was asked for, but ",
                                      text::Quote(reply.version), " answered")));
  }
  if (contract.batching == model::Batching::kUnknown) {
    warnings.push_back(MakeWarning(
        "SHARED_BATCHES",
        "the server was too busy to tell whether it merges our calls with other callers', as "
        "MLServer does with max_batch_size (adaptive batching). If it does, ours can change or "
        "fail their replies; serve the same files under a second name without batching, and "
        "explain that"));
  }
  AddDoubtsAboutRows(contract, warnings);
  return warnings;
}

std::optional<v1::Warning> DoubtAboutScore(const model::RemoteModel& remote) {
  const std::string doubt = remote.DoubtAboutScore();
  if (doubt.empty()) return std::nullopt;
  return MakeWarning("WINNING_SCORE", doubt);
}

bool IsConstant(const core::Predictions& answers) {
  return std::equal(answers.values.begin() + answers.width, answers.values.end(),
                    answers.values.begin());
}

v1::Warning ConstantOutput(const std::string& output, double value) {
  return MakeWarning(
      "CONSTANT_OUTPUT",
      absl::StrCat(
          "the output ", text::Quote(output), " never varied: it is ", value,
          " for every row. Check that it is the field that you mean, that the model gets its "
          "columns with the names and types of its training, and that the background has "
          "rows with another outcome"));
}

}  // namespace ishap::engine
