#pragma once

#include <string>
#include <utility>
#include <vector>

#include "ishap/v1/explain.pb.h"
#include "server/model/target/platform.h"
#include "server/model/transport/allow_list.h"
#include "server/model/transport/transport.h"

namespace ishap::model {

class Credentials;

// A model that may be called: how to reach it, and what to send with every call.
struct Target {
  v1::Model model;
  Route route;
  Headers headers;
  // The URL of an HTTP model. If the protocol finds a model by its name, the path is the prefix
  // before /v1 or /v2.
  Url url;
  std::optional<AllowList> allowed;  // if a request named the URL
  Platform platform;
  std::shared_ptr<Credentials> credentials;  // only from AddIdentity

  // Whether calls go to the URL as it is, without a model's name being added.
  bool IsOneRoute() const;
  // The path of something on this server, with the URL's query.
  std::string PathTo(const std::string& path) const { return path + url.query; }
  // Such as PREFIX/v2/models/NAME/versions/3, for the root "/v2".
  std::string ModelPath(const char* root) const;
  std::string Prefix() const { return url.path.substr(0, url.path.find_last_not_of('/') + 1); }
  // The host name that calls carry. Behind a tunnel or a gateway, it differs from the host that we
  // connect to.
  std::string Host() const;
  bool MayCall(const std::string& path) const;
  // Whatever may be a credential in the headers and in the URL's query.
  std::vector<std::string> Secrets() const;
  // For messages: "the model ... at ...".
  std::string Describe() const;
};

inline bool ServesLanguageModel(v1::Protocol protocol) {
  return protocol == v1::PROTOCOL_LLAMA_SERVER || protocol == v1::PROTOCOL_VLLM ||
         protocol == v1::PROTOCOL_SGLANG;
}

// Checks a model that the operator or the command's user described, and so may be anywhere.
absl::StatusOr<Target> TrustedTarget(const v1::Model& model, const TlsFiles& tls);

// Checks a model that a request named. It gets none of the server's credentials: `ca_file` only
// verifies the model.
absl::StatusOr<Target> RequestedTarget(const v1::Model& model, const AllowList& allowed,
                                       const std::string& ca_file);

// Fails, without showing the value, if gRPC would not take this header.
absl::Status ValidateHeader(const std::string& key, const std::string& value);

}  // namespace ishap::model
