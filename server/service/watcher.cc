#include "server/service/watcher.h"

#include <sys/stat.h>

#include <condition_variable>

#include "server/errors.h"
#include "server/exceptions.h"
#include "server/service/telemetry/log.h"

namespace ishap::service {
namespace {

using namespace std::chrono_literals;

// A refused file may be waiting for another that it names, so it is tried again every so many
// looks.
constexpr int kLooksPerRetry = 10;

// The next look may have the memory that this one lacked.
void Survive(const std::function<void()>& look) {
  CatchExceptions([&] {
    look();
    return absl::OkStatus();
  }).IgnoreError();
}

// False once it is time to stop.
bool Pause(const std::stop_token& stop, std::chrono::milliseconds time) {
  std::mutex mutex;  // guards nothing: the wait needs one
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

}  // namespace

Watcher::Watcher(std::string config_path, config::Defaults defaults, engine::Engine& engine,
                 TokenCheck& tokens, Metrics& metrics, ModelHealth& health)
    : config_path_(std::move(config_path)),
      defaults_(std::move(defaults)),
      engine_(engine),
      tokens_(tokens),
      metrics_(metrics),
      health_(health) {}

// Through symbolic links, because that is how a mounted ConfigMap changes.
std::string Watcher::Fingerprint() const {
  std::string fingerprint;
  const auto catalog = engine_.catalog();
  for (const std::string& path : catalog->files) {
    struct stat file{};
    stat(path.c_str(), &file);
    absl::StrAppend(&fingerprint, file.st_ino, ":", file.st_size, ":", file.st_ctim.tv_sec, ".",
                    file.st_ctim.tv_nsec, " ");
  }
  return fingerprint;
}

absl::Status Watcher::LoadConfig() {
  // Taken first, so that a change during the load is seen. A new list of files costs one more load.
  loaded_ = Fingerprint();
  auto catalog = config::LoadCatalog(config_path_, defaults_);
  if (const absl::Status order =
          catalog.ok() ? request::CheckSameOrder(*engine_.catalog(), *catalog) : absl::OkStatus();
      !order.ok())
    catalog = order;
  metrics_.OnConfigLoad(config_ok_ = catalog.ok());
  ISHAP_RETURN_IF_ERROR(catalog.status());
  for (const std::string& note : catalog->notes)
    Log(Level::kWarning, "config_note", {{"note", note}});
  Log(Level::kInfo, "config_loaded", {{"models", std::ssize(catalog->models)}});
  const bool first = engine_.catalog()->files.empty();
  metrics_.OnCatalog(*catalog);
  engine_.SetCatalog(std::make_shared<request::Catalog>(*std::move(catalog)));
  if (first) loaded_ = Fingerprint();
  last_problem_.clear();
  return absl::OkStatus();
}

absl::Status Watcher::Load() {
  ISHAP_RETURN_IF_ERROR(tokens_.Reload());
  return config_path_.empty() ? absl::OkStatus() : LoadConfig();
}

void Watcher::CheckFiles() {
  const absl::Status tokens = tokens_.Reload();
  if (std::exchange(tokens_ok_, tokens.ok()) && !tokens.ok()) {
    Log(Level::kError, "token_file_refused", {{"problem", std::string(tokens.message())}});
  }
  // A file that is still being written is left until it has been the same for one look.
  const std::string now = Fingerprint();
  const bool settled = std::exchange(seen_, now) == now;
  if (config_path_.empty() || (!reload_.exchange(false) && (!settled || now == loaded_))) return;
  const std::string problem(LoadConfig().message());
  if (!problem.empty() && std::exchange(last_problem_, problem) != problem) {
    Log(Level::kError, "config_refused",
        {{"problem", problem}, {"action", "kept the previous configuration"}});
  }
}

void Watcher::Start(std::function<void(bool)> on_reachable) {
  files_thread_ = std::jthread([this](const std::stop_token& stop) {
    for (int look = 1; Pause(stop, 500ms); look = (look + 1) % kLooksPerRetry) {
      if (!config_ok_ && look == 0) loaded_.clear();
      Survive([&] { CheckFiles(); });
    }
  });
  models_thread_ =
      std::jthread([this, on_reachable = std::move(on_reachable)](const std::stop_token& stop) {
        bool all = false;
        do {
          Survive([&] { on_reachable(all = health_.CheckAll(stop)); });
        } while (Pause(stop, all ? 2s : 1s));
      });
}

}  // namespace ishap::service
