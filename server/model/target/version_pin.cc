#include "server/model/target/version_pin.h"

#include "absl/strings/ascii.h"
#include "core/base/text/display.h"
#include "server/errors.h"

namespace ishap::model {
namespace {

// Vertex's :predict names it after the predictions, which are not worth parsing twice.
std::string DeployedModelOf(const std::string& body) {
  constexpr std::string_view kKey = "\"deployedModelId\"";
  const size_t key = body.rfind(kKey);
  const size_t start =
      key == std::string::npos ? key : body.find_first_not_of(" :\"\n", key + kKey.size());
  return start == std::string::npos ? ""
                                    : body.substr(start, body.find_first_of("\",}", start) - start);
}

std::string VersionOfReply(const Platform& platform, const WireMessage& reply) {
  std::string version = reply.Header(platform.version_header);
  if (version.empty() && platform.kind == Platform::Kind::kVertexAi)
    version = DeployedModelOf(reply.body);
  return text::Printable(version);
}

// It comes from a reply, and goes into a header or a path.
bool IsPlainName(const std::string& name) {
  const auto is_plain = [](char c) {
    return absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.';
  };
  return !name.empty() && name[0] != '.' && std::ranges::all_of(name, is_plain);
}

}  // namespace

VersionPin::VersionPin(const Target& target) : target_(target) {
  const Platform& platform = target.platform;
  if (platform.kind != Platform::Kind::kNone && !platform.is_guess)
    version_ = target.model.version();
}

std::string VersionPin::version() const {
  const MutexLock lock(mutex_);
  return version_;
}

VersionPin::Steering VersionPin::Steer() const {
  const std::string pinned = version();
  const Platform& platform = target_.platform;
  if (!IsPlainName(pinned)) return {};
  if (*platform.pin_header != 0) {
    if (std::ranges::count(target_.headers, platform.pin_header, &Headers::value_type::first) > 0)
      return {};
    return {{{platform.pin_header, pinned}}};
  }
  const std::string& route = target_.url.path;
  if (platform.kind != Platform::Kind::kDatabricks ||
      route.find("/served-models/") != std::string::npos)
    return {};
  const std::string path =
      route.substr(0, route.rfind('/')) + "/served-models/" + pinned + "/invocations";
  return {{}, target_.MayCall(path) ? target_.PathTo(path) : ""};
}

absl::StatusOr<bool> VersionPin::Admits(const WireMessage& reply, bool was_steered) {
  const std::string answering = VersionOfReply(target_.platform, reply);
  {
    const MutexLock lock(mutex_);
    if (version_.empty()) version_ = answering;
    if (answering.empty() || answering == version_) return true;
  }
  if (!was_steered && !Steer().empty()) return false;
  return Error(reason::kModelChanged, target_.Describe(), " answered with the version ",
               text::Quote(answering), " where ", text::Quote(version()),
               " was being explained, and its calls cannot be held to one; send all its traffic to "
               "one version, "
               "or explain an endpoint that has only one");
}

}  // namespace ishap::model
