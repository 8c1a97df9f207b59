#include "server/engine/messages.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "server/errors.h"
#include "server/request/enums.h"

namespace ishap::engine {
namespace {

using request::ToWire;

const char* ReasonOf(core::WarningKind kind) {
  switch (kind) {
    case core::WarningKind::kNoisyModel:
      return "NOISY_MODEL";
    case core::WarningKind::kRoundedOutput:
      return "ROUNDED_OUTPUT";
    case core::WarningKind::kBentScale:
      return "BENT_SCALE";
    case core::WarningKind::kUnresolvedInteractions:
      return "UNRESOLVED_INTERACTIONS";
    case core::WarningKind::kCutShort:
      break;
  }
  return "CUT_SHORT";
}

// A one-hot group shows the column that is set; any other group shows all its values.
std::string DisplayFeature(const Job& job, int feature, int instance) {
  const std::vector<int>& columns = job.tables.features.columns[feature];
  if (columns.size() == 1) return tables::DisplayValue(*job.tables.instances[columns[0]], instance);
  std::vector<std::string> values;
  std::vector<std::string> set;
  bool one_hot = true;
  for (const int column : columns) {
    const std::string value = tables::DisplayValue(*job.tables.instances[column], instance);
    const std::string& name = job.tables.background[column]->name();
    values.push_back(absl::StrCat(name, ": ", value));
    if (const std::string word = absl::AsciiStrToLower(value); word == "1" || word == "true") {
      set.push_back(name);
    } else {
      one_hot &= word == "0" || word == "false";
    }
  }
  return one_hot && set.size() == 1 ? set[0] : absl::StrJoin(values, ", ");
}

void FillPart(const core::Part& part, const request::Features& features,
              std::span<const std::string> values, v1::Part& out) {
  for (const int feature : part.features) {
    out.add_features(features.names[feature]);
    out.add_feature_values(values[feature]);
  }
  out.set_value(part.value);
  out.set_std_error(part.std_error);
  out.set_individual_effect(part.individual_effect);
  out.set_interaction_effect(part.interaction_effect);
  out.set_shared_effect(part.shared_effect);
  out.set_effect_std_error(part.effect_std_error);
  out.set_rest_std_error(part.rest_std_error);
  for (const core::Contribution& contribution : part.contributions) {
    v1::Contribution& added = *out.add_contributions();
    added.set_value(contribution.value);
    added.set_std_error(contribution.std_error);
  }
  if (part.confidence) out.set_confidence(*part.confidence);
}

}  // namespace

v1::Progress ToProgress(core::Stage stage, int64_t rows, int64_t planned_rows) {
  v1::Progress progress;
  progress.set_stage(ToWire(stage));
  progress.set_row_count(static_cast<int32_t>(rows));
  progress.set_planned_row_count(static_cast<int32_t>(planned_rows));
  return progress;
}

v1::Graph ToGraph(const std::vector<core::Edge>& edges, const request::Features& features) {
  v1::Graph graph;
  for (const core::Edge& edge : edges) {
    v1::Edge& out = *graph.add_edges();
    out.set_first(features.names[edge.a]);
    out.set_second(features.names[edge.b]);
    out.set_effect(edge.effect);
    out.set_strength(edge.strength);
    out.set_std_error(edge.std_error);
    out.set_sample_count(edge.sample_count);
    if (edge.p_value) out.set_p_value(*edge.p_value);
  }
  return graph;
}

v1::Partition ToPartition(const core::Partition& parts, const request::Features& features) {
  v1::Partition partition;
  for (const core::FeatureSet& part : parts) {
    v1::FeatureSet& out = *partition.add_parts();
    for (const int feature : part) out.add_features(features.names[feature]);
  }
  return partition;
}

v1::Failure ToFailure(int instance, const absl::Status& status) {
  v1::Failure failure;
  failure.set_instance_index(instance);
  failure.set_code(status.raw_code());
  failure.set_reason(ReasonName(status));
  failure.set_message(std::string(status.message()));
  return failure;
}

std::vector<std::string> DisplayValues(const Job& job, int instance) {
  std::vector<std::string> values(job.tables.features.names.size());
  for (int k = 0; k < std::ssize(values); ++k) values[k] = DisplayFeature(job, k, instance);
  return values;
}

v1::Explanation ToExplanation(const core::Explanation& explanation, const Job& job, int instance,
                              const request::Features& features,
                              std::span<const std::string> values) {
  v1::Explanation out;
  out.set_prediction(explanation.prediction);
  out.set_base_value(explanation.base_value);
  for (const core::Part& part : explanation.parts)
    FillPart(part, features, values, *out.add_parts());
  *out.mutable_graph() = ToGraph(explanation.edges, features);
  out.mutable_output()->set_class_index(explanation.class_index);
  out.mutable_output()->set_link(ToWire(job.options.link));
  out.set_fit_error(explanation.fit_error);
  v1::Usage& usage = *out.mutable_usage();
  usage.set_row_count(static_cast<int32_t>(explanation.usage.rows));
  usage.set_saved_row_count(
      static_cast<int32_t>(std::min<int64_t>(explanation.usage.rows_saved, INT32_MAX)));
  usage.set_call_count(explanation.usage.calls);
  usage.set_round_trip_count(explanation.usage.round_trips);
  out.set_stop_reason(ToWire(explanation.stop_reason));
  out.set_cut_short(explanation.cut_short());
  out.set_seed(job.stated_options.seed());
  for (const core::Warning& warning : explanation.warnings) {
    v1::Warning& added = *out.add_warnings();
    added.set_reason(ReasonOf(warning.kind));
    added.set_message(warning.message);
  }
  out.set_model_name(job.model.named != nullptr ? job.model.named->listing.name()
                                                : job.model.target.model.name());
  out.set_method(ToWire(job.options.method));
  out.set_search(ToWire(job.options.search));
  out.set_value_function(ToWire(job.options.value_function));
  out.set_estimator(ToWire(explanation.estimator));
  out.set_jitter(explanation.jitter);
  out.set_instance_index(instance);
  for (const int column : job.tables.features.fixed) {
    v1::FixedColumn& fixed = *out.add_fixed();
    fixed.set_name(job.tables.background[column]->name());
    fixed.set_value(tables::DisplayValue(*job.tables.instances[column], instance));
  }
  return out;
}

}  // namespace ishap::engine
