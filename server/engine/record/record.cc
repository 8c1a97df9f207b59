#include "server/engine/record/record.h"

#include <sys/utsname.h>

#include "server/request/enums.h"
#include "server/request/options.h"
#include "server/split/splits.h"
#include "server/tables/digest.h"

namespace ishap::engine {
namespace {

std::string ThisBuild() {
  utsname machine{};
  uname(&machine);
  return absl::StrCat(ISHAP_BUILD, ", ", machine.machine);
}

// An explanation without a record still tells some of its options.
v1::Options OptionsShownBy(const v1::Explanation& saved) {
  v1::Options options;
  options.set_seed(saved.seed());
  options.set_method(saved.method());
  options.set_search(saved.search());
  options.set_value_function(saved.value_function());
  options.set_link(saved.output().link());
  options.set_class_index(saved.output().class_index());
  return options;
}

}  // namespace

v1::Record SettingsOf(const v1::ExplainRequest& request, const request::NamedModel* named) {
  const v1::NamedModel& usual =
      named != nullptr ? named->listing : v1::NamedModel::default_instance();
  const split::Stated splits = split::Overlay(usual.splits(), request.splits());
  v1::Record settings;
  if (request.verify().has_record()) {
    const v1::Record& saved = request.verify().record();
    *settings.mutable_options() = saved.options();
    *settings.mutable_groups() = saved.groups();
    *settings.mutable_fixed() = saved.fixed();
    // Labels are too large to keep in every record, so they come with the data.
    split::Stated labelled;
    for (const v1::Split& split : splits) {
      if (split.has_labels()) *labelled.Add() = split;
    }
    *settings.mutable_splits() = split::Overlay(saved.splits(), labelled);
    return settings;
  }
  v1::Options options = request::Overlay(usual.options(), request.options());
  if (request.has_verify()) options = request::Overlay(options, OptionsShownBy(request.verify()));
  *settings.mutable_options() = std::move(options);
  *settings.mutable_groups() = request.groups().empty() ? usual.groups() : request.groups();
  *settings.mutable_fixed() = request.fixed().empty() ? usual.fixed() : request.fixed();
  *settings.mutable_splits() = splits;
  return settings;
}

v1::Record StartRecord(v1::Record settings, const Job& job) {
  static const std::string build = ThisBuild();
  v1::Record record = std::move(settings);
  record.set_release(ISHAP_VERSION);
  record.set_build(build);
  // A later release may have other defaults.
  v1::Options& options = *record.mutable_options();
  options.set_seed(options.seed());
  options.set_method(request::ToWire(job.options.method));
  options.set_search(request::ToWire(job.options.search));
  options.set_link(request::ToWire(job.options.link));
  options.set_value_function(request::ToWire(job.options.value_function));
  options.set_max_part_size(job.options.max_part_size);
  std::string labels;
  for (v1::Split& split : *record.mutable_splits()) {
    labels += split.labels().SerializeAsString();
    split.clear_labels();
  }
  if (!labels.empty()) record.set_instance_digest(tables::Digest(labels));
  if (job.codes) {
    record.set_reasons_digest(tables::Digest(job.codes->table.SerializeAsString()));
    record.set_reason_count(job.codes->ranking.count);
  }
  if (job.options.row_limit < Limits().max_rows)
    record.set_row_limit(static_cast<int32_t>(job.options.row_limit));
  return record;
}

void FinishRecord(const Job& job, int instance, const core::Checkpoints& checkpoints,
                  v1::Record& record) {
  // So far it is the digest of the labels, if there are any.
  record.set_instance_digest(tables::Digest(record.instance_digest() +
                                            tables::DigestOfRow(job.tables.instances, instance)));
  for (const core::Cut& cut : checkpoints.cuts()) {
    v1::Cut& added = *record.add_cuts();
    added.set_checkpoint(cut.checkpoint);
    added.set_row_count(static_cast<int32_t>(cut.rows));
    added.set_model_unavailable(cut.model_unavailable);
  }
}

core::Checkpoints CheckpointsFor(const Job& job) {
  if (job.saved == nullptr) return {};
  const v1::Record& saved = job.saved->record();
  std::vector<core::Cut> cuts;
  for (const v1::Cut& cut : saved.cuts())
    cuts.push_back({cut.checkpoint(), cut.row_count(), cut.model_unavailable()});
  if (saved.release() != job.record.release()) cuts.clear();
  return core::Checkpoints(std::move(cuts));
}

}  // namespace ishap::engine
