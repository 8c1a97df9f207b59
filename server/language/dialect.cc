#include "server/language/dialect.h"

#include "server/errors.h"

namespace ishap::language {
namespace {

// vLLM writes this for minus infinity, and llama-server writes the lowest float.
constexpr double kNoProbability = -9'999;

}  // namespace

absl::StatusOr<Json> Conversation::Post(const char* route, const Json& body) {
  Json whole = model::ParametersInBody(target_.model.binding(), "");
  whole["model"] = model_id_;
  whole.update(body);
  return Exchange(route, model::Dump(whole));
}

absl::StatusOr<Json> Conversation::Exchange(const char* route, std::string body) {
  last_route_ = route;
  // People know their server by a URL that ends in /v1 or in one of the routes below that.
  const std::string path = target_.Prefix();
  const std::string root = path.substr(0, (path + "/").rfind("/v1/"));
  ISHAP_ASSIGN(const model::WireMessage reply, send_({target_.PathTo(root + route),
                                                      std::move(body),
                                                      {{"content-type", "application/json"}}}));
  return model::ParseReply(reply.body);
}

const Json& ItemAt(const Json& list, size_t place) {
  static const Json none;
  return place < model::ItemsOf(list).size() ? list[place] : none;
}

absl::StatusOr<TokenIds> IdsIn(const Json& list) {
  TokenIds ids;
  for (const Json& id : model::ItemsOf(list)) {
    if (id.is_number_unsigned() && id.get<uint64_t>() <= INT32_MAX) ids.push_back(id.get<int>());
  }
  if (list.is_array() && ids.size() == list.size()) return ids;
  return Error(reason::kModelOutputInvalid,
               "the server's reply to /tokenize has no list of tokens");
}

absl::StatusOr<double> LogProbabilityIn(const Json& number) {
  if (!number.is_number()) return ScoresOtherTokens();
  if (number.get<double>() > kNoProbability) return number.get<double>();
  return Error(reason::kModelOutputInvalid,
               "the model gives a token of the answer no probability at all, so it cannot have "
               "written that answer");
}

int64_t CountIn(const Json& number) {
  return number.is_number_unsigned()
             ? static_cast<int64_t>(std::min<uint64_t>(number.get<uint64_t>(), INT32_MAX))
             : 0;
}

absl::Status ScoresOtherTokens() {
  return Error(reason::kModelOutputInvalid,
               "the server's reply does not score the tokens that were sent. It may have cut the "
               "prompt short, or be another kind of server than it was taken for; check the "
               "protocol, and any gateway in front of it");
}

}  // namespace ishap::language
