#include "server/model/pool.h"

#include "absl/strings/str_cat.h"

namespace ishap::model {
namespace {

// Limit: of connections and of gates, beyond which those that no request uses are dropped.
constexpr size_t kMostPooled = 256;

template <typename Item, typename Make>
std::shared_ptr<Item> FindOrMake(std::map<std::string, std::shared_ptr<Item>>& items,
                                 const std::string& key, Make make) {
  if (const auto found = items.find(key); found != items.end()) return found->second;
  if (items.size() >= kMostPooled)
    std::erase_if(items, [](const auto& item) { return item.second.use_count() == 1; });
  return items[key] = make();
}

}  // namespace

std::string GateKey(const Target& target) {
  return absl::StrCat(target.route.endpoint.Key(), "/",
                      target.IsOneRoute() ? target.url.path : target.model.name());
}

std::shared_ptr<Transport> Pool::TransportTo(const Route& route) {
  const std::string key =
      absl::StrCat(route.endpoint.ToString(), "\n", route.authority, "\n", route.tls ? "tls" : "",
                   route.http ? "http" : "", "\n", route.files.ca_file, "\n", route.files.cert_file,
                   "\n", route.files.key_file, "\n", route.aws_region);
  const MutexLock lock(mutex_);
  return FindOrMake(transports_, key, [&] {
    return route.http ? MakeHttpTransport(route) : MakeGrpcTransport(route);
  });
}

std::shared_ptr<Gate> Pool::GateOf(const Target& target, Caps caps) {
  const MutexLock lock(mutex_);
  auto gate = FindOrMake(gates_, GateKey(target), [] { return std::make_shared<Gate>(); });
  gate->controller().SetCaps(caps);
  return gate;
}

absl::Duration Pool::SilenceOf(const std::string& key) {
  const MutexLock lock(mutex_);
  return gates_.contains(key) ? gates_[key]->SilentFor() : absl::ZeroDuration();
}

std::set<std::string> Pool::SilentModels(absl::Duration least) {
  std::set<std::string> keys;
  const MutexLock lock(mutex_);
  for (const auto& [key, gate] : gates_) {
    if (gate->SilentFor() >= least) keys.insert(key);
  }
  return keys;
}

}  // namespace ishap::model
