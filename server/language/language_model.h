#pragma once

#include <string>
#include <vector>

#include "server/model/caller.h"

// Scoring a given answer takes several messages to a language model's server, and each kind of
// server wants other ones.
namespace ishap::language {

inline constexpr char kOutputName[] = "log_probability";

using TokenIds = std::vector<int>;

// A text that was tokenised alone, without a start token or an end token.
struct Tokenized {
  TokenIds ids;
  // By token, and only where the server needs to know: its bytes are no whole characters.
  std::vector<bool> is_fragment;
};

struct Scores {
  std::vector<double> log_probabilities;  // of the answer's tokens
  int64_t tokens = 0;                     // of the prompt and the answer
  int64_t cached_tokens = 0;
};

struct Generated {
  std::string text;
  bool is_cut = false;  // the model had not ended it
};

class Dialect;
class Conversation;

// A language model behind llama-server, vLLM or SGLang. Its calls go through the caller's gate, and
// each holds one prompt. Failures have a reason.
class LanguageModel {
 public:
  // Asks the server what it is. The caller must outlive the result.
  static absl::StatusOr<LanguageModel> Connect(model::Caller& caller);

  absl::StatusOr<Tokenized> Tokenize(const std::string& text) const;
  // Fails unless the model's context holds the chat and so many tokens after it.
  absl::Status CheckFits(const v1::Chat& chat, size_t answer_tokens) const;
  absl::StatusOr<Scores> Score(const v1::Chat& chat, const Tokenized& answer) const;
  // Takes the likeliest token at each step.
  absl::StatusOr<Generated> Generate(const v1::Chat& chat) const;

  v1::Protocol protocol() const;
  // What the server calls its model, if the request has another name for it.
  std::string version() const { return id_ == caller_->target().model.name() ? "" : id_; }

 private:
  explicit LanguageModel(model::Caller& caller) : caller_(&caller) {}
  absl::Status Recognise(Conversation& conversation);
  absl::Status Talk(int rows, absl::FunctionRef<absl::Status(Conversation&)> talk) const;
  absl::StatusOr<TokenIds> PromptFor(Conversation& conversation, const v1::Chat& chat,
                                     size_t answer_tokens) const;

  model::Caller* caller_;
  const Dialect* dialect_ = nullptr;
  std::string id_;
  int64_t context_tokens_ = INT32_MAX;  // if the server does not tell, it must refuse by itself
};

}  // namespace ishap::language
