// vLLM and SGLang, which take the answer as the end of a prompt and score it in one message.

#include "server/errors.h"
#include "server/language/dialect.h"

namespace ishap::language {
namespace {

using model::Member;

class PromptScoring : public Dialect {
 public:
  // Both servers open the assistant's turn by default. SGLang would refuse "add_generation_prompt"
  // for a model whose chat template is not written in Jinja.
  absl::StatusOr<TokenIds> TokenizeChat(Conversation& server, const Json& messages) const override {
    ISHAP_ASSIGN(const Json reply, server.Post("/tokenize", {{"messages", messages}}));
    return IdsIn(Member(reply, "tokens"));
  }

  absl::StatusOr<Tokenized> TokenizeText(Conversation& server,
                                         const std::string& text) const override {
    ISHAP_ASSIGN(const Json reply,
                 server.Post("/tokenize", {{"prompt", text}, {"add_special_tokens", false}}));
    ISHAP_ASSIGN(TokenIds ids, IdsIn(Member(reply, "tokens")));
    return Tokenized{std::move(ids)};
  }
};

class Vllm final : public PromptScoring {
 public:
  v1::Protocol protocol() const override { return v1::PROTOCOL_VLLM; }

  // Unlike "echo", "prompt_logprobs" names each token that it scores.
  absl::StatusOr<Scores> Score(Conversation& server, TokenIds prompt,
                               const Tokenized& answer) const override {
    size_t place = prompt.size();
    prompt.insert(prompt.end(), answer.ids.begin(), answer.ids.end());
    ISHAP_ASSIGN(const Json reply,
                 server.Post("/v1/completions",
                             {{"prompt", prompt}, {"prompt_logprobs", 0}, {"max_tokens", 1}}));
    const Json& entries = Member(ItemAt(Member(reply, "choices"), 0), "prompt_logprobs");
    if (model::ItemsOf(entries).size() != prompt.size()) return ScoresOtherTokens();
    const Json& details = Member(Member(reply, "usage"), "prompt_tokens_details");
    Scores scores{.cached_tokens = CountIn(Member(details, "cached_tokens"))};
    for (const int id : answer.ids) {
      ISHAP_ASSIGN(
          scores.log_probabilities.emplace_back(),
          LogProbabilityIn(Member(Member(entries[place++], std::to_string(id)), "logprob")));
    }
    return scores;
  }
};

class Sglang final : public PromptScoring {
 public:
  v1::Protocol protocol() const override { return v1::PROTOCOL_SGLANG; }

  // The prefix cache serves up to where scoring starts. The first token there gets no score.
  absl::StatusOr<Scores> Score(Conversation& server, TokenIds prompt,
                               const Tokenized& answer) const override {
    const size_t start = prompt.size() - 1;
    prompt.insert(prompt.end(), answer.ids.begin(), answer.ids.end());
    ISHAP_ASSIGN(const Json reply,
                 server.Post("/generate", {{"input_ids", prompt},
                                           {"return_logprob", true},
                                           {"logprob_start_len", start},
                                           {"sampling_params", {{"max_new_tokens", 0}}}}));
    const Json& facts = Member(reply, "meta_info");
    const Json& entries = Member(facts, "input_token_logprobs");
    if (model::ItemsOf(entries).size() != 1 + answer.ids.size() ||
        CountIn(Member(facts, "prompt_tokens")) != std::ssize(prompt))
      return ScoresOtherTokens();
    Scores scores{.cached_tokens = CountIn(Member(facts, "cached_tokens"))};
    for (size_t place = 1; const int id : answer.ids) {
      const Json& entry = entries[place++];
      // SGLang reports the last token of the vocabulary under the id 0.
      const bool is_renamed = ItemAt(entry, 1) == Json(0) && id == std::ranges::max(prompt);
      if (ItemAt(entry, 1) != Json(id) && !is_renamed) return ScoresOtherTokens();
      ISHAP_ASSIGN(scores.log_probabilities.emplace_back(), LogProbabilityIn(ItemAt(entry, 0)));
    }
    return scores;
  }
};

}  // namespace

const Dialect& kVllm = Vllm();
const Dialect& kSglang = Sglang();

}  // namespace ishap::language
