#include "server/service/resources.h"

#include <sched.h>

#include <unistd.h>
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <vector>

namespace ishap::service {
namespace {

// The leading numbers of a file; none for "max" or a file that is not there.
std::vector<int64_t> NumbersIn(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::vector<int64_t> numbers;
  for (int64_t number = 0; file >> number && number > 0;) numbers.push_back(number);
  return numbers;
}

void Tighten(Resources& resources, const std::vector<int64_t>& quota_and_period,
             const std::vector<int64_t>& memory) {
  constexpr int64_t kUnlimited = int64_t{1} << 60;  // v1 has no word for it
  if (quota_and_period.size() == 2) {
    const int64_t cpus = (quota_and_period[0] - 1) / quota_and_period[1] + 1;
    resources.cpus = static_cast<int>(std::min<int64_t>(resources.cpus, cpus));
  }
  if (!memory.empty() && memory[0] < resources.memory_bytes.value_or(kUnlimited))
    resources.memory_bytes = memory[0];
}

}  // namespace

Resources DetectResources(const std::string& root) {
  Resources resources;
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) resources.cpus = CPU_COUNT(&allowed);

  std::filesystem::path folder = root + "/sys/fs/cgroup";
  std::vector<int64_t> quota = NumbersIn(folder / "cpu/cpu.cfs_quota_us");
  for (const int64_t period : NumbersIn(folder / "cpu/cpu.cfs_period_us")) quota.push_back(period);
  Tighten(resources, quota, NumbersIn(folder / "memory/memory.limit_in_bytes"));

  std::filesystem::path own;
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    if (line.starts_with("0::/")) own = line.substr(4);
  }
  for (const auto& step : "." / own) {
    folder /= step;
    Tighten(resources, NumbersIn(folder / "cpu.max"), NumbersIn(folder / "memory.max"));
  }
  return resources;
}

}  // namespace ishap::service
