#include "server/language/language_model.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/language/dialect.h"

namespace ishap::language {
namespace {

using model::Member;

// Limit: an answer that is longer than most takes this many tokens, and each is scored in each row.
constexpr int64_t kMostGeneratedTokens = 512;

// The Python client serves a pipeline under this name, in SGLang's dialect.
constexpr char kPythonClient[] = "ishap-python";

constexpr char kWhatWouldWork[] =
    "The server must score a given answer, as llama-server, vLLM and SGLang do. OpenAI, Anthropic, "
    "Gemini and Ollama cannot: at most, they score tokens that they have chosen themselves. Serve "
    "the weights with one of the first three, or pass a Hugging Face pipeline in Python. If a "
    "gateway hides one of those three, state its protocol";

const Dialect* DialectOf(v1::Protocol stated, const std::string& owner) {
  const std::array<std::pair<const char*, const Dialect*>, 4> known{{{"llamacpp", &kLlamaServer},
                                                                     {"vllm", &kVllm},
                                                                     {"sglang", &kSglang},
                                                                     {kPythonClient, &kSglang}}};
  for (const auto& [name, dialect] : known) {
    if (stated == v1::PROTOCOL_UNSPECIFIED ? owner == name : stated == dialect->protocol())
      return dialect;
  }
  return nullptr;
}

bool IsRefusal(const absl::Status& failure) {
  const model::Refusal refusal = model::Interpret(failure);
  return !failure.ok() && ReasonName(failure).empty() && !refusal.is_transient() &&
         refusal.kind != model::Refusal::Kind::kDenied;
}

}  // namespace

absl::StatusOr<LanguageModel> LanguageModel::Connect(model::Caller& caller) {
  LanguageModel found(caller);
  const absl::Status status = found.Talk(0, std::bind_front(&LanguageModel::Recognise, &found));
  if (status.ok()) return found;
  const bool may_be_other_server =
      found.dialect_ == nullptr &&
      (HasReason(status, reason::kModelRefused) || HasReason(status, reason::kModelOutputInvalid));
  return may_be_other_server
             ? WithMessage(status, absl::StrCat(status.message(), ". ", kWhatWouldWork))
             : status;
}

// All three servers list their models as OpenAI does, and name themselves as the owner.
absl::Status LanguageModel::Recognise(Conversation& conversation) {
  const model::Target& target = caller_->target();
  const v1::Protocol stated = target.model.protocol();
  const absl::StatusOr<Json> list = conversation.Get("/v1/models");
  if (stated == v1::PROTOCOL_UNSPECIFIED || !IsRefusal(list.status()))
    ISHAP_RETURN_IF_ERROR(list.status());
  const Json models = Member(list.value_or(Json()), "data");
  const std::string owner = model::TextOf(Member(ItemAt(models, 0), "owned_by"));
  dialect_ = DialectOf(stated, owner);
  if (dialect_ == nullptr)
    return Error(reason::kModelRefused, target.Describe(), " is on no server that can explain it");
  if (owner == kPythonClient) caller_->controller().SetPrivate();

  std::vector<std::string> ids;
  for (const Json& listed : model::ItemsOf(models))
    ids.push_back(model::TextOf(Member(listed, "id")));
  size_t place = std::ranges::find(ids, target.model.name()) - ids.begin();
  // A server of one model answers for that model under any name, apart from vLLM.
  if (ids.size() == 1 && (dialect_ != &kVllm || target.model.name().empty())) place = 0;
  if (place == ids.size() && !ids.empty()) {
    return Error(reason::kModelNotFound, "the server at ", target.url.ToString(), " has no model ",
                 text::Quote(target.model.name()), "; it has ", text::QuoteAll(ids));
  }
  id_ = ids.empty() ? target.model.name() : ids[place];

  const absl::StatusOr<Json> context = dialect_->ContextTokens(conversation, ItemAt(models, place));
  if (context.ok() && CountIn(*context) > 0) context_tokens_ = CountIn(*context);
  return IsRefusal(context.status()) ? absl::OkStatus() : context.status();
}

v1::Protocol LanguageModel::protocol() const { return dialect_->protocol(); }

absl::Status LanguageModel::Talk(int rows,
                                 absl::FunctionRef<absl::Status(Conversation&)> talk) const {
  std::string route;
  const auto exchange = [&](model::Caller::Send send) {
    Conversation conversation(caller_->target(), id_, send);
    absl::Status status = talk(conversation);
    route = conversation.last_route();
    return status;
  };
  const absl::Status status = caller_->Converse(exchange, rows, model::Pace::kPaced, {});
  if (status.ok()) return absl::OkStatus();
  if (!IsRefusal(status)) return caller_->ToError(status);
  return Error(reason::kModelRefused, caller_->target().Describe(), " refused a call to ", route,
               " (", text::Printable(std::string(status.message()), 1'000), ")");
}

absl::StatusOr<TokenIds> LanguageModel::PromptFor(Conversation& conversation, const v1::Chat& chat,
                                                  size_t answer_tokens) const {
  Json messages = Json::array();
  for (const v1::ChatMessage& message : chat.messages())
    messages.push_back({{"role", message.role()}, {"content", message.content()}});
  ISHAP_ASSIGN(TokenIds prompt, dialect_->TokenizeChat(conversation, messages));
  if (prompt.empty())
    return Error(reason::kModelOutputInvalid, "the server's chat template gives an empty prompt");
  // vLLM needs room for one more token.
  if (std::cmp_less(prompt.size() + answer_tokens, context_tokens_)) return prompt;
  return Error(reason::kLimitExceeded, "the prompt has ", prompt.size(), " tokens and the answer ",
               answer_tokens, ", but the model's context of ", context_tokens_,
               " tokens must hold both and one more. Nothing is cut off, so send fewer or shorter "
               "passages");
}

absl::StatusOr<Tokenized> LanguageModel::Tokenize(const std::string& text) const {
  absl::StatusOr<Tokenized> tokenized;
  ISHAP_RETURN_IF_ERROR(Talk(0, [&](Conversation& conversation) {
    return (tokenized = dialect_->TokenizeText(conversation, text)).status();
  }));
  return tokenized;
}

absl::Status LanguageModel::CheckFits(const v1::Chat& chat, size_t answer_tokens) const {
  return Talk(0, [&](Conversation& conversation) {
    return PromptFor(conversation, chat, answer_tokens).status();
  });
}

absl::StatusOr<Scores> LanguageModel::Score(const v1::Chat& chat, const Tokenized& answer) const {
  Scores scores;
  ISHAP_RETURN_IF_ERROR(Talk(1, [&](Conversation& conversation) -> absl::Status {
    ISHAP_ASSIGN(const TokenIds prompt, PromptFor(conversation, chat, answer.ids.size()));
    ISHAP_ASSIGN(scores, dialect_->Score(conversation, prompt, answer));
    scores.tokens = std::ssize(prompt) + std::ssize(answer.ids);
    return absl::OkStatus();
  }));
  return scores;
}

// The chat route is not used, since it may take a model's thinking out of the text.
absl::StatusOr<Generated> LanguageModel::Generate(const v1::Chat& chat) const {
  Json reply;
  ISHAP_RETURN_IF_ERROR(Talk(1, [&](Conversation& conversation) -> absl::Status {
    ISHAP_ASSIGN(const TokenIds prompt, PromptFor(conversation, chat, 1));
    const int64_t most = std::min(kMostGeneratedTokens, context_tokens_ - std::ssize(prompt) - 1);
    ISHAP_ASSIGN(reply, conversation.Post("/v1/completions", {{"prompt", prompt},
                                                              {"max_tokens", most},
                                                              {"temperature", 0},
                                                              {"repetition_penalty", 1}}));
    return absl::OkStatus();
  }));
  const Json& choice = ItemAt(Member(reply, "choices"), 0);
  return Generated{model::TextOf(Member(choice, "text")),
                   model::TextOf(Member(choice, "finish_reason")) == "length"};
}

}  // namespace ishap::language
