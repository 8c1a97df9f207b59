#include "server/service/telemetry/model_metrics.h"

#include <cmath>

namespace ishap::service {
namespace {

constexpr int kCodeCount = 17;
constexpr char kOtherFeatures[] = "(other)";

}  // namespace

ModelMetrics::ModelMetrics(prometheus::Registry& registry, const std::string& name, Finder find)
    : find_(std::move(find)),
      families_(registry,
                name.empty() ? prometheus::Labels() : prometheus::Labels{{"model", name}}),
      totals_(registry) {
  for (const char* method : kRpcNames) {
    for (int code = 0; code < kCodeCount; ++code) {
      requests_.push_back(&families_.With<Counter>(
          "requests_total", "Calls that ended, by method and gRPC status.",
          {{"method", method},
           {"code", absl::StatusCodeToString(static_cast<absl::StatusCode>(code))}}));
    }
  }
}

void ModelMetrics::OnRequest(Rpc rpc, absl::StatusCode code, absl::Duration taken) {
  requests_.at(static_cast<int>(rpc) * kCodeCount + static_cast<int>(code))->Increment();
  Observe(*request_seconds_[static_cast<int>(rpc)], taken);
}

void ModelMetrics::Watch(const char* family, const char* help, const char* label,
                         const std::vector<std::string>& values, Series& series) {
  Series watched;
  for (const std::string& value : values)
    watched[value] = &families_.With<Counter>(family, help, {{label, value}});
  for (const auto& [value, counter] : series) {
    if (!watched.contains(value)) families_.Family<Counter>(family, help).Remove(counter);
  }
  series = std::move(watched);
}

void ModelMetrics::WatchAttributions(const std::vector<std::string>& features) {
  const MutexLock lock(mutex_);
  std::vector<std::string> names = features;
  if (!features.empty()) {
    names.emplace_back(kOtherFeatures);
    attributed_ = &families_.One<Counter>("attributed_explanations_total",
                                          "Explanations whose contributions were summed.");
  }
  Watch("attribution_total", "A feature's absolute contributions, summed over explanations.",
        "feature", names, attributions_);
}

void ModelMetrics::WatchReasons(const v1::ReasonTable& table) {
  std::vector<std::string> codes;
  for (const v1::ReasonCode& entry : table.codes()) codes.push_back(entry.code());
  const MutexLock lock(mutex_);
  Watch("reasons_total", "Times that a code was among an explanation's reasons.", "code", codes,
        reasons_);
}

void ModelMetrics::OnReason(const std::string& code) {
  const MutexLock lock(mutex_);
  if (const auto series = reasons_.find(code); series != reasons_.end())
    series->second->Increment();
}

void ModelMetrics::OnAttributions(const core::Explanation& explanation,
                                  std::span<const std::string> features) {
  const MutexLock lock(mutex_);
  if (attributions_.empty()) return;
  attributed_->Increment();
  for (const core::Part& part : explanation.parts) {
    for (size_t k = 0; k < part.contributions.size(); ++k) {
      const auto own = attributions_.find(features[part.features[k]]);
      (own != attributions_.end() ? own->second : attributions_[kOtherFeatures])
          ->Increment(std::abs(part.contributions[k].value));
    }
  }
}

}  // namespace ishap::service
