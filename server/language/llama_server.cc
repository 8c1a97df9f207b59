// llama-server scores no prompt. So each token of the answer is forced in a message of its own, and
// the reply tells the probability that it had before. The prefix cache makes all but the first of
// those messages cheap.
//
// A grammar could force the whole answer at once, but a token that splits a character then aborts
// the server.

#include <cmath>

#include "server/errors.h"
#include "server/language/dialect.h"

namespace ishap::language {
namespace {

using model::Member;

// No logit is this far below the best, so a token with this bias is always the one to be sampled.
constexpr double kForcingBias = 200;
// A token whose logit is this far behind the best is practically never sampled, yet a float can
// still hold its probability.
constexpr double kRunnerUpGap = 30;

// Scores one token after the other, and counts the tokens that the server has to compute.
class TokenScorer {
 public:
  TokenScorer(Conversation& server, TokenIds prompt)
      : server_(server), prompt_(std::move(prompt)) {}

  void Append(int id) { prompt_.push_back(id); }
  int64_t computed_tokens() const { return computed_tokens_; }

  absl::StatusOr<double> Score(int id) {
    ISHAP_ASSIGN(const Json sampled,
                 Sample(id, {{"logit_bias", {{id, kForcingBias}}}, {"top_k", 1}, {"n_probs", 1}}));
    return LogProbabilityIn(Member(sampled, "logprob"));
  }

  // The server fails if it samples a fragment of a character. So a plain token is forced, and the
  // fragment is scored by how far behind that one it comes second.
  absl::StatusOr<double> ScoreBeside(int plain_id, int id) {
    ISHAP_ASSIGN(const double of_plain, Score(plain_id));
    // The less likely the plain token is, the further ahead of it the fragment can start.
    const double gap = kRunnerUpGap - of_plain;
    const Json biases = {{plain_id, kForcingBias}, {id, kForcingBias - gap}};
    ISHAP_ASSIGN(const Json sampled, Sample(plain_id, {{"logit_bias", biases},
                                                       {"top_k", 2},
                                                       {"n_probs", 2},
                                                       {"post_sampling_probs", true}}));
    const Json& best = ItemAt(Member(sampled, "top_probs"), 0);
    const Json& second = ItemAt(Member(sampled, "top_probs"), 1);
    if (Member(second, "id") != Json(id) || !Member(best, "prob").is_number() ||
        !Member(second, "prob").is_number())
      return ScoresOtherTokens();
    const double odds = second["prob"].get<double>() / best["prob"].get<double>();
    return LogProbabilityIn(of_plain + gap + std::log(odds));
  }

 private:
  // Returns what the reply says of the sampled token, which must be the expected one.
  absl::StatusOr<Json> Sample(int expected_id, const Json& sampling) {
    Json body = {{"prompt", prompt_},
                 {"n_predict", 1},
                 {"cache_prompt", true},
                 {"post_sampling_probs", false},
                 {"samplers", {"top_k"}},
                 {"response_fields", {"completion_probabilities", "tokens_evaluated", "timings"}}};
    body.update(sampling);
    ISHAP_ASSIGN(const Json reply, server_.Post("/completion", body));
    const Json& sampled = ItemAt(Member(reply, "completion_probabilities"), 0);
    if (Member(sampled, "id") != Json(expected_id) ||
        CountIn(Member(reply, "tokens_evaluated")) != std::ssize(prompt_))
      return ScoresOtherTokens();
    computed_tokens_ += CountIn(Member(Member(reply, "timings"), "prompt_n"));
    return sampled;
  }

  Conversation& server_;
  TokenIds prompt_;
  int64_t computed_tokens_ = 0;
};

class LlamaServer final : public Dialect {
 public:
  v1::Protocol protocol() const override { return v1::PROTOCOL_LLAMA_SERVER; }

  absl::StatusOr<Json> ContextTokens(Conversation& server, const Json& /*listed*/) const override {
    ISHAP_ASSIGN(const Json properties, server.Get("/props"));
    return Member(Member(properties, "default_generation_settings"), "n_ctx");
  }

  // As in the server's own chats. Its template leaves out a start token that it will add here.
  absl::StatusOr<TokenIds> TokenizeChat(Conversation& server, const Json& messages) const override {
    ISHAP_ASSIGN(const Json applied, server.Post("/apply-template", {{"messages", messages}}));
    ISHAP_ASSIGN(const Json reply,
                 server.Post("/tokenize", {{"content", model::TextOf(Member(applied, "prompt"))},
                                           {"add_special", true}}));
    return IdsIn(Member(reply, "tokens"));
  }

  // A piece that is no valid UTF-8 comes as a list of bytes.
  absl::StatusOr<Tokenized> TokenizeText(Conversation& server,
                                         const std::string& text) const override {
    ISHAP_ASSIGN(const Json reply,
                 server.Post("/tokenize",
                             {{"content", text}, {"add_special", false}, {"with_pieces", true}}));
    Tokenized tokenized;
    Json ids = Json::array();
    for (const Json& token : model::ItemsOf(Member(reply, "tokens"))) {
      ids.push_back(Member(token, "id"));
      tokenized.is_fragment.push_back(!Member(token, "piece").is_string());
    }
    ISHAP_ASSIGN(tokenized.ids, IdsIn(ids));
    return tokenized;
  }

  absl::StatusOr<Scores> Score(Conversation& server, TokenIds prompt,
                               const Tokenized& answer) const override {
    Tokenized plain;
    if (std::ranges::count(answer.is_fragment, true) > 0) {
      ISHAP_ASSIGN(plain, TokenizeText(server, "A"));
      if (plain.ids.empty()) return ScoresOtherTokens();
    }
    // The answer's last token is never part of a prompt.
    const int64_t prompt_tokens = std::ssize(prompt) + std::ssize(answer.ids) - 1;
    TokenScorer scorer(server, std::move(prompt));
    Scores scores;
    for (size_t k = 0; k < answer.ids.size(); ++k) {
      const int id = answer.ids[k];
      ISHAP_ASSIGN(
          scores.log_probabilities.emplace_back(),
          answer.is_fragment[k] ? scorer.ScoreBeside(plain.ids.back(), id) : scorer.Score(id));
      scorer.Append(id);
    }
    scores.cached_tokens = std::max<int64_t>(0, prompt_tokens - scorer.computed_tokens());
    return scores;
  }
};

}  // namespace

const Dialect& kLlamaServer = LlamaServer();

}  // namespace ishap::language
