#pragma once

#include "server/language/language_model.h"
#include "server/model/protocol/http/json.h"

namespace ishap::language {

using model::Json;

// Sends the HTTP messages that make up one call to a language model's server. A failure has the
// server's own status.
class Conversation {
 public:
  Conversation(const model::Target& target, std::string model_id, model::Caller::Send send)
      : target_(target), model_id_(std::move(model_id)), send_(send) {}

  absl::StatusOr<Json> Get(const char* route) { return Exchange(route, ""); }
  // Adds the model's name and the binding's parameters to the body.
  absl::StatusOr<Json> Post(const char* route, const Json& body);

  const std::string& last_route() const { return last_route_; }

 private:
  absl::StatusOr<Json> Exchange(const char* route, std::string body);

  const model::Target& target_;
  std::string model_id_;
  model::Caller::Send send_;
  std::string last_route_;
};

// How one kind of server tokenises and scores.
class Dialect {
 public:
  virtual ~Dialect() = default;

  virtual v1::Protocol protocol() const = 0;
  // Returns the model's context length in tokens, or null if the server does not tell. `listed` is
  // the model's entry in /v1/models.
  virtual absl::StatusOr<Json> ContextTokens(Conversation& /*server*/, const Json& listed) const {
    return model::Member(listed, "max_model_len");
  }
  // Applies the server's chat template, up to where the assistant's answer begins, and tokenises
  // the result.
  virtual absl::StatusOr<TokenIds> TokenizeChat(Conversation& server,
                                                const Json& messages) const = 0;
  virtual absl::StatusOr<Tokenized> TokenizeText(Conversation& server,
                                                 const std::string& text) const = 0;
  // Fails unless the reply scores the very tokens that were sent.
  virtual absl::StatusOr<Scores> Score(Conversation& server, TokenIds prompt,
                                       const Tokenized& answer) const = 0;
};

extern const Dialect& kLlamaServer;
extern const Dialect& kVllm;
extern const Dialect& kSglang;

// These read parts of a reply. They accept JSON of any shape.
const Json& ItemAt(const Json& list, size_t place);
absl::StatusOr<TokenIds> IdsIn(const Json& list);
absl::StatusOr<double> LogProbabilityIn(const Json& number);
// Returns 0 unless the JSON is a non-negative integer.
int64_t CountIn(const Json& number);
absl::Status ScoresOtherTokens();

}  // namespace ishap::language
