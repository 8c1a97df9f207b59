#pragma once

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include "absl/time/time.h"

namespace ishap::service {

using prometheus::Counter;
using prometheus::Gauge;
using prometheus::Histogram;

inline Histogram::BucketBoundaries SecondBuckets() {
  return {0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120};
}

inline void Observe(Histogram& histogram, absl::Duration duration) {
  histogram.Observe(absl::ToDoubleSeconds(duration));
}

// Makes series that all have some labels in common. One that exists is found again.
class Families {
 public:
  explicit Families(prometheus::Registry& registry, prometheus::Labels common = {})
      : registry_(registry), common_(std::move(common)) {}

  template <typename Kind>
  prometheus::Family<Kind>& Family(const std::string& name, const std::string& help) {
    return prometheus::detail::Builder<Kind>().Name("ishap_" + name).Help(help).Register(registry_);
  }

  template <typename Kind, typename... Buckets>
  Kind& With(const std::string& name, const std::string& help, prometheus::Labels labels,
             const Buckets&... buckets) {
    labels.insert(common_.begin(), common_.end());
    return Family<Kind>(name, help).Add(labels, buckets...);
  }

  template <typename Kind, typename... Buckets>
  Kind& One(const std::string& name, const std::string& help, const Buckets&... buckets) {
    return With<Kind>(name, help, {}, buckets...);
  }

  // One series for each value of the label, so that all exist from the start.
  template <typename Kind, typename... Buckets>
  std::vector<Kind*> Each(const std::string& name, const std::string& help,
                          const std::string& label, const std::vector<std::string>& values,
                          const Buckets&... buckets) {
    std::vector<Kind*> series;
    for (const std::string& value : values)
      series.push_back(&With<Kind>(name, help, {{label, value}}, buckets...));
    return series;
  }

 private:
  prometheus::Registry& registry_;
  prometheus::Labels common_;
};

}  // namespace ishap::service
