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
  // For each token, whether it is only a part of a UTF-8 character. Only llama-server needs this.
  std::vector<bool> is_fragment;
};

struct Scores {
  std::vector<double> log_probabilities;  // of the answer's tokens
  int64_t tokens = 0;                     // of the prompt and the answer
  int64_t cached_tokens = 0;
};

struct Generated {
  std::string text;
  bool is_cut = false;  // The token limit was reached before the model ended its answer.
};

class Dialect;
class Conversation;

// A language model behind llama-server, vLLM or SGLang. Its calls obey the model's caps like any
// others, and each holds one prompt. Every failure has a Reason.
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
  // The server's name for its model, or empty if the request uses the same name.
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
  // A server that does not tell its context length must refuse long prompts itself.
  int64_t context_tokens_ = INT32_MAX;
};

}  // namespace ishap::language
