#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

// JSON lines on standard error. Feature values, secrets and the words of callers or models must
// never be passed in: error messages quote them, so log an error's code and reason only.
namespace ishap::service {

enum class Level { kDebug, kInfo, kWarning, kError, kAlways /* as info, whatever the level */ };

struct LogField {
  const char* key;
  std::variant<std::string, int64_t, double> value;
};

// Also takes over the logs of gRPC and Protobuf.
void StartLogging(Level level);
void Log(Level level, const char* event, const std::vector<LogField>& fields = {});

}  // namespace ishap::service
