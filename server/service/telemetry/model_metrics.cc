#include "server/service/telemetry/model_metrics.h"

#include <cmath>

namespace ishap::service {
namespace {

constexpr int kCodeCount = 17;
constexpr char kOtherFeatures[] = "(other)";
constexpr char kAttributions[] = "attribution_total";
constexpr char kAttributionsHelp[] =
    "A feature's absolute contributions, summed over explanations.";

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

void ModelMetrics::WatchAttributions(const std::vector<std::string>& features) {
  const MutexLock lock(mutex_);
  std::map<std::string, Counter*> watched;
  const auto watch = [&](const std::string& feature) {
    watched[feature] =
        &families_.With<Counter>(kAttributions, kAttributionsHelp, {{"feature", feature}});
  };
  std::ranges::for_each(features, watch);
  if (!features.empty()) {
    watch(kOtherFeatures);
    attributed_ = &families_.One<Counter>("attributed_explanations_total",
                                          "Explanations whose contributions were summed.");
  }
  for (const auto& [feature, series] : attributions_) {
    if (!watched.contains(feature))
      families_.Family<Counter>(kAttributions, kAttributionsHelp).Remove(series);
  }
  attributions_ = std::move(watched);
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
