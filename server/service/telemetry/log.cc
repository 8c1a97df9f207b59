#include "server/service/telemetry/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <nlohmann/json.hpp>

#include "server/library_versions.h"

namespace ishap::service {
namespace {

constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                             spdlog::level::err};

spdlog::logger& Logger() {
  // Never destroyed, because gRPC's threads may log while the program exits.
  static auto* const logger = [] {
    auto* made = new spdlog::logger("ishap", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})",
                      spdlog::pattern_time_type::utc);
    return made;
  }();
  return *logger;
}

std::atomic<spdlog::level::level_enum> least_level = spdlog::level::info;

}  // namespace

void StartLogging(Level level) {
  least_level = kLevels[static_cast<size_t>(level)];
  Logger().set_level(spdlog::level::debug);
  RedirectLibraryLogs([](bool is_error, const std::string& message) {
    // Its complaints about metadata quote the header, which may be a credential.
    const bool about_headers =
        message.find("etadata") != std::string::npos || message.find("eader") != std::string::npos;
    Log(is_error ? Level::kWarning : Level::kDebug, "grpc",
        {{"message", about_headers ? "a header was not valid" : message}});
  });
}

void Log(Level level, const char* event, const std::vector<LogField>& fields) {
  const auto shown = kLevels[static_cast<size_t>(level == Level::kAlways ? Level::kInfo : level)];
  if (level != Level::kAlways && shown < least_level) return;
  nlohmann::ordered_json line{{"event", event}};
  for (const LogField& field : fields)
    std::visit([&](const auto& value) { line[field.key] = value; }, field.value);
  const std::string text = line.dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
  Logger().log(shown, spdlog::string_view_t(text.data() + 1, text.size() - 2));
}

}  // namespace ishap::service
